"""Spreads that have converged, and those that have not."""

import numpy as np
import pytest
from support import expecting, steady

import gnrpy

SYMMETRIC = {"field_x": "uniform(-2, 2)"}
DEFECTS = {"edge_defect_density": "lognormal(0.001, 0.001)"}
WAYS = [
    {"solver": "steady", "order": 3},
    {"particles": 3e4, "order": 3},
    {"particles": 3e4, "check": "off"},
]


def warnings(result):
    return [warning for warning in result.warnings if "not converged" in warning]


def mobility(result):
    return [steady(result, f"mobility{part}") for part in ("", "_std", "_q10", "_q90")]


@pytest.mark.parametrize("way", WAYS, ids=str)
@expecting("few_particles", "not_converged")
def test_only_an_expansion_that_has_not_converged_warns(way):
    (warning,) = warnings(gnrpy.simulate(**SYMMETRIC, **way))
    assert "mobility" in warning and "Raise order" in warning
    for order in (2, 5):
        assert not warnings(gnrpy.simulate(width="uniform(6, 8)", **way | {"order": order}))


@pytest.mark.parametrize("way", [{}, {"method": "sampling"}], ids=str)
def test_the_logarithm_gives_the_right_spread_without_a_warning(way):
    result = gnrpy.simulate(**SYMMETRIC, solver="steady", **way)
    assert mobility(result) == pytest.approx([2540, 1075, 1436, 4322], rel=0.005)
    assert not result.warnings


def test_the_remedy_gives_the_right_spread():
    result = gnrpy.simulate(**SYMMETRIC, solver="steady", order=29)
    assert not warnings(result)
    # Without a warning, the error is under a tenth of the spread.
    assert mobility(result) == pytest.approx([2540, 1075, 1436, 4322], abs=107)
    assert mobility(result)[:2] == pytest.approx([2540, 1075], rel=0.01)


@expecting("not_converged")
def test_a_wide_lognormal_is_right_at_the_default_order_and_warns_at_a_low_one():
    result = gnrpy.simulate(**DEFECTS, solver="steady")
    assert mobility(result) == pytest.approx([3696, 1186, 2026, 5209], rel=0.015)
    assert result.warnings == []
    (warning,) = warnings(gnrpy.simulate(**DEFECTS, solver="steady", order=1))
    assert "order = 1 in edge_defect_density" in warning
    (warning,) = warnings(
        gnrpy.simulate(**SYMMETRIC, width="uniform(6, 8)", solver="steady", order=3)
    )
    assert "order = 3 in field_x" in warning


@pytest.mark.parametrize("order", [1, 2, 3])
@expecting("not_converged")
def test_the_estimate_is_the_error_of_the_surrogate(order):
    result = gnrpy.simulate(width="uniform(5, 9)", order=order, solver="steady")
    widths, weights = np.polynomial.legendre.leggauss(12)
    direct = gnrpy.sweep(vary={"width": 7 + 2 * widths}, solver="steady").steady
    expanded = result.steady_at(width=7 + 2 * widths)
    for name in ("energy", "velocity_x", "low_field_mobility"):
        error = np.sqrt(weights / 2 @ (direct[name] - expanded[name]).to_numpy() ** 2)
        assert 0.5 < steady(result, f"{name}_truncation") / error < 2


def test_nodes_at_all_measured_values_leave_nothing_out():
    result = gnrpy.simulate(width="empirical(4, 7, 15)", solver="steady")
    assert steady(result, "current_truncation") == 0 and not warnings(result)
