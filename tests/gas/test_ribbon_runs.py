"""Armchair ribbons as users meet them: settings, refusals, uncertain widths, files and figures."""

from statistics import NormalDist

import numpy as np
import pytest
from support import assert_identical, expecting, labels, steady

import gnrpy
from gnrpy import Case, InputError

#: At this density no ribbon from 9 to 13 has holes or leaves the band, and the field heats little.
QUICK = {"solver": "steady", "density": 6e12, "edge_defect_density": 0.01, "threads": 1}


def currents(numbers, **settings):
    runs = (gnrpy.simulate(**QUICK | settings, dimer_lines=n) for n in numbers)
    return np.array([steady(run, "current") for run in runs])


@pytest.mark.parametrize("name", ["9-AGNR", "9 agnr", "AGNR-9"])
def test_a_name_gives_the_dimer_lines_and_their_defaults(name):
    case = Case(width=name)
    assert case == Case(dimer_lines=9) == Case(**case.to_dict()) and repr(case).count("=") == 1
    assert (case.width, case.solver, case.edge_defect_density) == (None, "harmonics", 0)
    assert case.replace(width=7) == Case()
    assert Case(edge_defect_density=1e-3).replace(width=name).edge_defect_density == 1e-3


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"solver": "particles"}, 'Use solver = "harmonics" or "steady"'),
        ({"field_y": "uniform(0, 1)"}, "field_y.*only along it"),
        ({"snapshots": [1]}, "snapshots.*occupancy"),
        ({"width": 7}, "both given"),
        ({"dimer_lines": 9.5}, "whole number from 5 to 400"),
        ({"dimer_lines": "401-AGNR"}, "whole number from 5 to 400"),
        ({"dimer_lines": "empirical(9, 9.5)"}, "9.5 is not a whole number"),
        ({"dimer_lines": "normal(6, 2)"}, "23% of its weight outside"),
        ({"dimer_lines": "normal(9, 1)", "method": "collocation"}, "three families"),
        ({"dimer_lines": "uniform(5, 99)", "solve_limit": 50}, "at least 95 solves"),
    ],
)
def test_what_a_ribbon_cannot_have_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        gnrpy.simulate(**{"dimer_lines": 9} | settings)


def test_devices_and_fits_refuse_a_ribbon():
    rows = {"field_x (V/µm)": [0.1, 0.2, 0.3], "current (A)": [1e-6, 2e-6, 3e-6]}
    for call in (
        lambda: gnrpy.transistor(dimer_lines=9, gate_voltage=[0, 1], drain_voltage=0.1),
        lambda: gnrpy.linear_response(width="9-AGNR", net_density=1e12),
        lambda: gnrpy.fit(rows, dimer_lines=9, acoustic_coupling="uniform(3, 20)"),
        lambda: gnrpy.fit(rows | {"dimer_lines": [9] * 3}, acoustic_coupling="uniform(3, 20)"),
    ):
        with pytest.raises(InputError, match=r"dimer_lines.*Use simulate or sweep"):
            call()


def test_the_papers_band_warns_below_4_nm():
    with pytest.warns(gnrpy.AccuracyWarning, match="give dimer_lines = 23"):
        gnrpy.simulate(width=3, band_gap=0.5, **QUICK)
    assert not gnrpy.simulate(width=4, band_gap=0.5, **QUICK).warnings


def test_a_ribbon_is_saved_and_drawn_with_its_subbands(tmp_path):
    result = gnrpy.simulate(dimer_lines=57, **QUICK | {"density": 1.2e13})
    again = gnrpy.load(result.save(tmp_path / "ribbon.parquet"))
    assert_identical(result, again)
    assert again.case == result.case and again.occupancy.equals(result.occupancy)
    lowest = again.occupancy.group_by("subband", maintain_order=True).first()["energy"].to_list()
    assert lowest == pytest.approx(again.diagnostics["subband_edges"][: len(lowest)])
    assert "57-AGNR: 7.13 nm wide, with a gap of 0.155 eV" in again.summary()
    assert "Energy (eV)" in labels(again.plot("subbands"))
    assert len(again.plot("occupancy").axes[0].lines) > 3


@expecting("holes")
def test_a_sweep_joins_only_ribbons_of_one_family():
    sweep = gnrpy.sweep(vary={"width": [f"{n}-AGNR" for n in range(9, 15)]}, **QUICK)
    assert sweep.steady["dimer_lines"].to_list() == list(range(9, 15))
    lines = [line.get_xdata() for line in sweep.plot().axes[0].lines if line.get_linestyle() == "-"]
    assert [list(x) for x in lines if len(x)] == [[9, 12], [10, 13], [11, 14]]


@expecting("holes")
def test_a_distribution_is_rounded_and_summed_exactly():
    numbers, law = np.arange(9, 14), NormalDist(11.2, 0.4)
    weights = np.diff([0, *(law.cdf(n + 0.5) for n in numbers[:-1]), 1])
    result, exact = gnrpy.simulate(dimer_lines="normal(11.2, 0.4)", **QUICK), currents(numbers)
    mean = weights @ exact
    assert steady(result, "current") == pytest.approx(mean, rel=1e-3)
    assert steady(result, "current_std") == pytest.approx(
        (weights @ (exact - mean) ** 2) ** 0.5, 3e-3
    )
    assert result.probability(f"current > {mean}") == pytest.approx(weights[exact > mean].sum())
    assert result.steady_at(dimer_lines=numbers)["current"].to_numpy() == pytest.approx(exact, 1e-3)
    assert set(result.draw(200)["dimer_lines"]) <= set(numbers)
    assert "Dimer lines N" in labels(result.plot("families"))


def test_the_rows_of_a_table_are_each_solved():
    table = {"dimer_lines": [9, 9, 10, 9], "field_x (V/µm)": [0.2, 0.5, 0.5, 0.5]}
    result = gnrpy.simulate(joint=table, **QUICK)
    exact = [currents([n], field_x=x)[0] for n, x in zip(*table.values(), strict=True)]
    assert steady(result, "current") == pytest.approx(np.mean(exact), rel=1e-3)
    assert result.diagnostics["solves"] == 3
    with pytest.raises(InputError, match="Run that ribbon itself"):
        result.steady_at(dimer_lines=10, field_x=0.2)


def test_other_inputs_vary_within_each_ribbon(tmp_path):
    numbers, weights = [9, 10, 12], np.array([0.5, 0.25, 0.25])
    laws = {"dimer_lines": "empirical(9, 9, 10, 12)", "field_x": "uniform(0.2, 0.6)"}
    result = gnrpy.load(gnrpy.simulate(**QUICK, **laws).save(tmp_path / "rows.parquet"))
    points, shares = np.polynomial.legendre.leggauss(4)
    exact = np.array([currents(numbers, field_x=0.4 + 0.2 * x) for x in points])
    mean = shares @ exact @ weights / 2
    variance = shares @ (exact - mean) ** 2 @ weights / 2
    of_lines = (shares @ exact / 2 - mean) ** 2 @ weights / variance
    of_field = shares @ (exact @ weights - mean) ** 2 / 2 / variance
    expected = {
        "sobol_dimer_lines": of_lines,
        "sobol_field_x": of_field,
        "sobol_total_dimer_lines": 1 - of_field,
        "sobol_total_field_x": 1 - of_lines,
    }
    assert steady(result, "current") == pytest.approx(mean, rel=1e-3)
    assert steady(result, "current_std") == pytest.approx(variance**0.5, rel=3e-3)
    for suffix, share in expected.items():
        assert steady(result, f"current_{suffix}") == pytest.approx(share, abs=3e-3)
    # Only the 12-AGNR can carry its own current at 0.5 V/µm, and it does above that field.
    limit = currents([12], field_x=0.5)[0]
    assert currents([9], field_x=0.6)[0] < limit
    assert result.probability(f"current > {limit}") == pytest.approx(0.25 * 0.25, abs=2e-3)
