"""Runs that choose their own nodes."""

import signal

import numpy as np
import pytest
from support import DATA, assert_identical, expecting, steady

import gnrpy
from gnrpy.core.inputs.case import PHYSICAL
from gnrpy.gas.solvers.noise_free.adaptive import Adaptation
from gnrpy.uncertainty.population import Population
from gnrpy.uncertainty.sobol import indices_of, paired_devices

WIDE = {
    "solver": "steady",
    "width": "uniform(5, 12)",
    "field_x": "uniform(0.01, 2)",
    "edge_defect_density": "lognormal(0.003, 0.004)",
    "temperature": "uniform(250, 400)",
}


def test_a_mild_case_agrees_with_gauss_nodes_in_every_column():
    laws = {"width": "uniform(6.5, 7.5)", "field_x": "normal(0.5, 0.05)", "duration": 0.5}
    adapted = gnrpy.simulate(solver="harmonics", **laws)
    fixed = gnrpy.simulate(solver="harmonics", method="collocation", **laws)
    assert adapted.diagnostics["method"] == "adaptive" and not adapted.warnings + fixed.warnings
    assert adapted.steady.columns == fixed.steady.columns
    assert np.array_equal(adapted.basis.degrees, fixed.basis.degrees)
    for table, row in (("steady", 0), ("moments", 10), ("moments", -1)):
        one, other = (getattr(result, table).row(row, named=True) for result in (adapted, fixed))
        for name in ("energy", "velocity_x", "current", "density"):
            for column in (name, f"{name}_std", f"{name}_q10", f"{name}_gpc"):
                assert one[column] == pytest.approx(other[column], abs=0.01 * other[f"{name}_std"])
            for column in (f"{name}_sobol_width", f"{name}_sobol_total_field_x"):
                assert abs(one[column] - other[column]) <= 4 * one[f"{column}_error"] + 1e-4
    point = {"width": 6.7, "field_x": 0.55}
    assert adapted.at(**point)["current"].to_list() == pytest.approx(
        fixed.at(**point)["current"].to_list(), rel=2e-3, abs=1e-12
    )


def test_a_velocity_changes_sign_with_its_field():
    result = gnrpy.simulate(solver="steady", field_x="uniform(-2, 2)")
    drawn = result.draw(5000)
    assert (drawn["velocity_x"] * drawn["field_x"]).max() < 0 and not result.warnings
    direct = gnrpy.sweep(vary={"field_x": [-1.9, -0.02, 0.3]}, solver="steady").steady
    found = result.steady_at(field_x=direct["field_x"])
    assert found["current"].to_list() == pytest.approx(direct["current"].to_list(), rel=0.005)


@expecting("not_converged")
def test_a_run_at_its_limit_says_what_it_reached():
    result = gnrpy.simulate(**WIDE, solve_limit=50)
    (warning,) = result.warnings
    assert result.diagnostics["solves"] == 50 and "after 50 solves" in warning
    assert "Raise solve_limit" in warning
    with pytest.warns(gnrpy.AccuracyWarning, match="higher solve_limit"):
        result.draw(10)


def test_a_stopped_run_gives_its_last_round(monkeypatch):
    take = Adaptation._take

    def take_then_stop(self, *solves):
        take(self, *solves)
        if self.stage.misses:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Adaptation, "_take", take_then_stop)
    with pytest.raises(gnrpy.Interrupted) as stopped:
        gnrpy.simulate(**WIDE)
    result = stopped.value.result
    assert result.partial and "stopped at" in result.warnings[0] and steady(result, "current") > 0


def test_sixteen_inputs_on_any_threads():
    usual = gnrpy.Case(
        substrate="SiO2", impurity_density=5e11, defect_strength=0.01, solver="steady"
    )
    names = [n for n in PHYSICAL if getattr(usual, n) and "permittivity" not in n][:16]
    case = usual.replace(**{name: f"normal({getattr(usual, name)}, 0.5%)" for name in names})
    result = gnrpy.simulate(case)
    assert len(case.uncertain) == 16 and not result.warnings
    totals = [steady(result, f"current_sobol_total_{name}") for name in names]
    assert sum(totals) == pytest.approx(1, abs=0.02)
    assert_identical(result, gnrpy.simulate(case, threads=3))


def test_sobol_indices_of_a_product_hold_their_closed_form():
    """For x y with x and y uniform from 1 to 3 and 0 to 2. The margin is 4 standard errors."""
    population = Population(gnrpy.Case(width="uniform(1, 3)", field_x="uniform(0, 2)"))
    devices = paired_devices(population, 4096)
    found = indices_of((devices["width"] * devices["field_x"])[None], 2)
    exact = np.array([[3, 12], [4, 13]])[..., None] / 16
    assert (np.abs(found.shares - exact) < 4 * found.errors).all() and found.errors.max() < 0.005


@expecting("heavy_tails")
def test_a_mean_that_rests_on_the_far_tail_is_not_quoted():
    result = gnrpy.simulate(solver="steady", width="normal(7, 1)")
    assert result.diagnostics["without_mean"] == ["sheet_resistance"]
    assert steady(result, "sheet_resistance_error") > 0.5 * steady(result, "sheet_resistance")
    assert "Quote the band" in result.summary()
    assert len(result.warnings) == 1 and "truncated_normal" in result.warnings[0]


@expecting("not_converged")
def test_an_expansion_never_gives_a_negative_current():
    result = gnrpy.simulate(solver="steady", edge_defect_density="lognormal(0.01, 0.02)", order=1)
    released = gnrpy.load(DATA / "format1-lognormal" / "run.parquet")
    for one in (result, released):
        assert one.draw(50_000)["current"].min() >= 0
