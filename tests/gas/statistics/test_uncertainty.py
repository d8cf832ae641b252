"""The statistics of known functions, put in place of the engine's moments."""

import numpy as np
import polars as pl
import pytest
from support import ROUGH, TINY, column, expecting, steady

import gnrpy
from gnrpy.gas.model.observables import OBSERVABLES
from gnrpy.gas.statistics.uncertainty import Statistics
from gnrpy.uncertainty.chaos.design import design_of
from gnrpy.uncertainty.series import Series


def statistics_of(case, name, function):
    design = design_of(case)
    values = function(**design.values)[None]
    series = Series(values, np.zeros((1, 1, values.size)))
    columns = Statistics(case, design).columns(name, OBSERVABLES[name], series)[0]
    return pl.DataFrame(columns).row(0, named=True)


@pytest.mark.parametrize("method", ["galerkin", "sampling"])
def test_the_indices_of_a_polynomial(method):
    case = gnrpy.Case(field_x="normal(0, 1)", field_y="normal(0, 1)", order=2, method=method)
    row = statistics_of(
        case, "energy", lambda field_x, field_y: 5 + 2 * field_x + field_y * (1 + field_x)
    )
    assert (row["energy"], row["energy_std"]) == pytest.approx((5, np.sqrt(6)))
    assert row["energy_gpc"][:3] == pytest.approx([5, 2, 1])
    shares = [row[f"energy_sobol_{kind}field_{axis}"] for kind in ("", "total_") for axis in "xy"]
    assert shares == pytest.approx(np.array([4, 1, 5, 2]) / 6)


def test_the_exact_density_multiplies_the_expansion():
    # n and the velocity are independent here, so the moments of their product are products.
    case = gnrpy.Case(density="lognormal(1e12, 5e11)", field_x="uniform(1, 2)", order=1)
    row = statistics_of(case, "current_density_x", lambda density, field_x: -field_x)
    mean, of_density, of_field = 1.602176634e-15 * 1e12 * 1.5, 0.25, 1 / 27
    total = of_density + of_field + of_density * of_field
    assert row["current_density_x"] == pytest.approx(mean)
    assert row["current_density_x_std"] == pytest.approx(mean * np.sqrt(total))
    assert row["current_density_x_sobol_density"] == pytest.approx(of_density / total)
    assert row["current_density_x_sobol_total_field_x"] == pytest.approx(1 - of_density / total)


@expecting("narrow_ribbon")
def test_an_exponential_density_needs_no_high_order():
    # Deep in the gap n ∝ exp(ε_F/k_BT), so a normal level makes it log-normal.
    case = gnrpy.Case(width=2, fermi_energy="normal(0.3, 0.04)", quantiles=[0.025, 0.5], order=1)
    result, sigma = gnrpy.simulate(case, **TINY), 0.04 / (8.617333262e-5 * 300)
    median = steady(gnrpy.simulate(case, fermi_energy=0.3, **TINY), "density")
    mean = median * np.exp(sigma**2 / 2)
    assert steady(result, "density") == pytest.approx(mean, rel=1e-6)
    assert steady(result, "density_std") == pytest.approx(
        mean * np.sqrt(np.expm1(sigma**2)), rel=1e-4
    )
    assert steady(result, "density_q2_5") == pytest.approx(
        median * np.exp(-1.959964 * sigma), rel=1e-3
    )


@expecting(*ROUGH, "holes", "not_converged")
def test_taking_out_the_noise_leaves_the_exact_density_in_the_band():
    result = gnrpy.simulate(fermi_energy="uniform(-0.5, 0.5)", **TINY)
    at_the_quantile = steady(gnrpy.simulate(fermi_energy=-0.4, **TINY), "current")
    assert steady(result, "current_q10") == pytest.approx(at_the_quantile, rel=0.2, abs=0)


@expecting(*ROUGH)
def test_order_zero_and_thin_tails_are_owned_up_to():
    with pytest.warns(gnrpy.AccuracyWarning, match="At order 0"):
        flat = gnrpy.simulate(width="uniform(5, 9)", order=0, **TINY)
    assert "velocity_x" in flat.diagnostics["unresolved"]
    with pytest.warns(gnrpy.AccuracyWarning, match="hardly any weight"):
        gnrpy.simulate(width="lognormal(7, 1)", **TINY).at(width=3.6)


def test_plain_sampling_gives_the_sample_mean_and_its_error():
    case = gnrpy.Case(field_x="uniform(0, 1)", method="sampling", sampler="random", order=0)
    row, values = (
        statistics_of(case, "energy", lambda field_x: field_x),
        design_of(case).values["field_x"],
    )
    expected = values.mean(), values.std(ddof=1), values.std(ddof=1) / 8
    assert (row["energy"], row["energy_std"], row["energy_stderr"]) == pytest.approx(expected)


@expecting(*ROUGH)
def test_a_constant_has_null_indices_and_nothing_is_nan():
    result = gnrpy.simulate(field_x="uniform(0.4, 0.6)", k_coupling="gamma(35, 3)", order=2, **TINY)
    assert result.moments["density_sobol_field_x"].null_count() == len(result.moments)
    assert result.moments["energy_sobol_total_k_coupling"][0] is None
    assert (column(result, "density_std") == 0).all()
    for series in result.moments:
        assert np.isfinite(series.drop_nulls().to_list()).all(), series.name


@expecting(*ROUGH)
def test_many_inputs_are_sampled_and_ranked():
    laws = {
        "width": "uniform(5, 9)",
        "temperature": "normal(300, 1)",
        "edge_range": "beta(2, 2, 0.09, 0.11)",
    }
    result = gnrpy.simulate(**laws, **TINY)
    assert result.diagnostics["method"] == "sampling"
    assert steady(result, "current_sobol_width") > 0.95


@expecting("not_settled")
def test_the_surrogate_matches_a_run_between_its_nodes():
    result = gnrpy.simulate(width="uniform(6.5, 7.5)", particles=5e4, duration=0.5)
    direct = gnrpy.simulate(width=7.2, particles=5e4, duration=0.5, seed=2).moments.row(
        -1, named=True
    )
    between = gnrpy.load(result.save("run.parquet")).at(width="72 Å").row(-1, named=True)
    assert between["density"] == pytest.approx(direct["density"], rel=1e-12)
    for name in ("energy", "velocity_x", "current"):  # 4 standard errors of the difference
        assert between[name] == pytest.approx(
            direct[name], abs=4 * 2**0.5 * direct[f"{name}_stderr"]
        )
    for inputs, message in [
        ({"width": 9}, "from 6.5 to 7.5"),
        ({"field_x": 1}, "each uncertain input"),
    ]:
        with pytest.raises(gnrpy.InputError, match=message):
            result.at(**inputs)


@expecting("not_settled")
def test_snapshots_give_the_mean_and_spread_of_f():
    result = gnrpy.simulate(fermi_energy="uniform(0.38, 0.42)", snapshots=0, duration=0.01)
    kx, ky, mean, spread = result.distribution.drop("time").to_numpy().T
    energy = 0.6582119569 * np.hypot(np.hypot(kx, ky), np.pi / 7)
    exact = 1 / (1 + np.exp((energy[:, None] - np.linspace(0.38, 0.42, 201)) / 0.025852))
    # A cell of the start is within 5% of its capacity, and the counting noise taken out is 2%.
    assert mean == pytest.approx(exact.mean(axis=1), abs=0.03)
    assert spread == pytest.approx(exact.std(axis=1), abs=0.03)
