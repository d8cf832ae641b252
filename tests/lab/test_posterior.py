"""Fits to made-up data, against brute force and against the truth."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import polars as pl
import pytest
from scipy import stats
from support import expecting, heavy, made_up, slow, steady

import gnrpy

DENSITIES = {"density": "5e11:8e12:8:log"}
DEFECTS = stats.lognorm(0.7, scale=1e-3)
IMPURITIES = stats.uniform(0, 2e12)
PRIORS = {"edge_defect_density": DEFECTS, "impurity_density": IMPURITIES, "substrate": "SiO2"}


def row_of(fit, name):
    return fit.parameters.filter(name=name).row(0, named=True)


def warned(fit, words):
    return any(words in warning for warning in fit.warnings)


@pytest.mark.parametrize(("impurities", "noise", "cells"), [(2e10, 0.3, 14), heavy(6e11, 0.05, 40)])
@expecting("at_a_bound")
def test_the_posterior_is_that_of_brute_force(impurities, noise, cells):
    device = {"substrate": "SiO2", "field_x": 0}
    truth = {"edge_defect_density": 1.5e-3, "impurity_density": impurities}
    table = made_up({"density": [5e11, 2e12, 8e12]}, "low_field_mobility", noise, **truth, **device)
    errors = noise * table["low_field_mobility"].abs().to_numpy()
    fit = gnrpy.fit(table.with_columns(low_field_mobility_error=errors), **PRIORS)

    # The grid is even in the priors' normal scores, and is checked to hold the whole posterior.
    scores, axes = {}, {}
    for name in truth:
        low, high = stats.norm.ppf(PRIORS[name].cdf(np.quantile(fit.samples[name], [0, 1])))
        scores[name] = np.linspace(low - (high - low) / 8, high + (high - low) / 8, cells)
        axes[name] = PRIORS[name].ppf(stats.norm.cdf(scores[name]))
    grid = gnrpy.sweep(vary=axes | {"density": table["density"]}, solver="steady", **device).steady
    model = grid["low_field_mobility"].to_numpy().reshape(cells, cells, 3)
    weights = stats.norm.pdf(table["low_field_mobility"].to_numpy(), model, errors).prod(axis=2)
    weights *= np.outer(*map(stats.norm.pdf, scores.values()))
    assert max(weights[[0, -1]].max(), weights[:, [0, -1]].max()) < 0.005 * weights.max()
    for axis, (name, values) in enumerate(axes.items()):
        marginal = weights.sum(axis=1 - axis) / weights.sum()
        mean = marginal @ values
        spread, found = np.sqrt(marginal @ (values - mean) ** 2), row_of(fit, name)
        print(
            f"\n{name}: {(found['mean'] - mean) / spread:+.2f}, {found['std'] / spread:.3f}", end=""
        )
        assert found["mean"] == pytest.approx(mean, abs=0.2 * spread)
        assert found["std"] == pytest.approx(spread, rel=0.1)
    assert fit.diagnostics["effective_samples"] > 1000


def covers(noise, seed):
    generator = np.random.default_rng([seed, noise is None])
    truth = {name: PRIORS[name].rvs(random_state=generator) for name in list(PRIORS)[:2]}
    device = truth | {"substrate": "SiO2", "field_x": 0}
    table = made_up(DENSITIES, "low_field_mobility", 0.03, generator, threads=1, **device)
    with warnings.catch_warnings(action="ignore", category=gnrpy.AccuracyWarning):
        fit = gnrpy.fit(table, **PRIORS, noise=noise, seed=seed, threads=1)
    held = [row_of(fit, name)["q10"] < x < row_of(fit, name)["q90"] for name, x in truth.items()]
    return [*held, warned(fit, "does not fit"), bool(fit.warnings)]


@pytest.mark.validation
@pytest.mark.parametrize("noise", ["3%", None])
def test_the_intervals_hold_the_truth_four_times_in_five(noise):
    """A count of 80 in 100 has a standard error of 4, so the margin is 2.5 of those."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        *held, misfits, warned_of = np.sum(
            list(pool.map(partial(covers, noise), range(100))), axis=0
        )
    print(f"\nheld {held}, called a misfit {misfits}, with any warning {warned_of}", end="")
    assert all(70 <= count <= 90 for count in held) and misfits <= 2


@pytest.mark.parametrize("seed", [1, slow(2), slow(3), slow(4)])
@expecting("trade_off")
def test_the_samples_reach_both_ends_of_a_bent_ridge(seed):
    """The data fix only density × potential², so the priors give the posterior along that ridge."""
    table = made_up({"field_x": "0.25:2:6"}, "current", 0.01, edge_defect_density=0.002)
    priors = {"edge_defect_density": DEFECTS, "edge_potential": "uniform(2, 8)"}
    samples = gnrpy.fit(table, **priors, noise="1%", seed=seed).samples
    product = (samples["edge_defect_density"] * samples["edge_potential"] ** 2).median()
    potentials = np.linspace(2, 8, 601)
    weights = DEFECTS.pdf(product / potentials**2) / potentials**2
    below = np.cumsum(weights) / weights.sum()
    for potential in (3.5, 4, 6, 7.5):
        # That is 4 standard errors of 1,000 independent samples.
        share = np.interp(potential, potentials, below)
        margin = 4 * np.sqrt(share * (1 - share) / 1000)
        assert (samples["edge_potential"] < potential).mean() == pytest.approx(share, abs=margin)


@expecting("trade_off")
def test_a_pair_that_trades_off_is_flagged_and_still_predicts():
    table = made_up({"field_x": "0.25:2:6"}, "current", 0.01, edge_defect_density=0.002)
    priors = {"edge_defect_density": DEFECTS, "edge_potential": "uniform(2, 8)"}
    fit = gnrpy.fit(table, **priors, noise="1%")
    (warning,) = fit.warnings
    assert warning.startswith("edge_defect_density and edge_potential trade off")
    assert row_of(fit, "edge_potential")["std"] > 0.5 * row_of(fit, "edge_potential")["prior_std"]
    with pytest.warns(gnrpy.AccuracyWarning, match="another device"):
        fit.predict(field_x=1, edge_potential=4.56)
    for row in fit.predict(vary={"field_x": [0.1, 0.7]}, temperature=350).to_dicts():
        settings = {"field_x": row["field_x"], "temperature": 350, "edge_defect_density": 0.002}
        exact = steady(gnrpy.simulate(**settings, solver="steady"), "current")
        assert row["current_std"] < 0.01 * exact
        assert row["current"] == pytest.approx(exact, abs=3.5 * row["current_std"])
        assert row["current_q10"] < row["current"] < row["current_q90"]


@pytest.mark.parametrize(
    ("name", "prior", "truth"),
    [
        slow("edge_defect_density", "uniform(0, 1)", 2e-4),
        slow("width", "uniform(2, 50000)", 7),
        ("edge_defect_density", "normal(0.02, 0.005)", 2e-3),
    ],
)
@expecting("holes", "in_the_tail")
def test_a_prior_may_be_far_too_wide_or_far_off(name, prior, truth):
    table = made_up({"density": "5e11:8e12:4:log"}, "low_field_mobility", 0, **{name: truth})
    fit = gnrpy.fit(table, **{name: prior}, noise="2%")
    found = row_of(fit, name)
    assert found["mean"] == pytest.approx(truth, abs=0.3 * found["std"])
    assert ["tail" in warning for warning in fit.warnings] == [True] * prior.startswith("normal")


@expecting("unseen_heating")
def test_a_prediction_has_the_spread_of_true_solves_at_the_samples():
    table = made_up(DENSITIES, "low_field_mobility", 0.1, substrate="SiO2", impurity_density=5e11)
    fit = gnrpy.fit(table, **PRIORS)
    few = gnrpy.Fit(**vars(fit) | {"samples": fit.samples[:60]})
    predicted = few.predict(density=1e12, field_x=1).row(0, named=True)
    case = gnrpy.Case(substrate="SiO2", density=1e12, field_x=1, solver="steady")
    direct = pl.concat(
        gnrpy.simulate(case, **row).steady for row in few.samples.drop("noise").to_dicts()
    )
    for name in ("current", "sheet_resistance"):
        assert predicted[name] == pytest.approx(direct[name].mean(), rel=1e-3)
        assert predicted[f"{name}_std"] == pytest.approx(direct[name].std(ddof=0), rel=0.02)
    assert row_of(fit, "noise")["mean"] == pytest.approx(0.1, abs=3.5 * row_of(fit, "noise")["std"])


@pytest.mark.parametrize("noise", ["1%", slow(None)])
@pytest.mark.parametrize(
    ("vary", "name"),
    [(DENSITIES, "low_field_mobility"), slow({"temperature": "100:400:10"}, "current")],
)
@expecting("does_not_fit")
def test_a_missing_substrate_is_a_misfit(vary, name, noise):
    fixed = {} if "density" in vary else {"density": 1e12}
    table = made_up(vary, name, 0.01, substrate="SiO2", impurity_density=1e12, **fixed)
    assert warned(
        gnrpy.fit(table, edge_defect_density=DEFECTS, noise=noise, **fixed), "does not fit"
    )


@expecting("at_a_bound", "does_not_fit", "left_at_prior")
def test_an_untold_parameter_and_one_at_its_bound_are_flagged():
    table = made_up(DENSITIES, "sheet_resistance", 0.02, edge_defect_density=0.0021)
    fit = gnrpy.fit(table, edge_defect_density="uniform(0, 0.002)", k_coupling="normal(35, 3)")
    assert warned(fit, "k_coupling is left at its prior")
    assert warned(fit, "edge_defect_density is piled against its bound of 0.002 1/nm")
    assert row_of(fit, "k_coupling")["std"] == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("noise", [slow("2%"), None])
def test_exact_data_raise_no_doubt(noise):
    table = made_up(DENSITIES, "low_field_mobility", 0, edge_defect_density=0.002)
    fit = gnrpy.fit(table, edge_defect_density=gnrpy.Empirical([1e-3, 2.5e-3, 3e-3]), noise=noise)
    assert fit.warnings == [] and fit.parameters["best"][0] == pytest.approx(0.002, rel=2e-3)


@pytest.mark.parametrize("particles", [1e5, heavy(1e6)])
def test_a_curve_of_the_particle_solver_gives_back_its_parameters(particles):
    truth = {"edge_defect_density": 0.0015, "optical_coupling": 120}
    curve = gnrpy.sweep(vary={"field_x": "0.4:2:6"}, particles=particles, **truth).steady
    table = curve.select("field_x", "current", current_error="current_stderr")
    # Cells and steps bias the particles by up to 0.5%, which their error bars leave out.
    priors = {"edge_defect_density": DEFECTS, "optical_coupling": "uniform(50, 200)"}
    fit = gnrpy.fit(table, **priors, noise="0.5%")
    for name, value in truth.items():
        found = row_of(fit, name)
        print(f"\n{name}: {found['q10']:.5g} to {found['q90']:.5g}", end="")
        assert found["q10"] < value < found["q90"] and found["std"] < 0.2 * found["prior_std"]
    assert fit.warnings == []


@pytest.mark.validation
def test_six_parameters():
    truth = {"impurity_density": 6e11, "impurity_distance": 0.7, "phonon_screening": 0.4}
    truth |= {"edge_defect_density": 0.002, "optical_coupling": 120, "gap_constant": 2}
    vary = {"field_x": [0.1, 0.6, 2], "density": [1e12, 5e12], "temperature": [200, 350]}
    table = made_up(vary, "current", 0.01, substrate="SiO2", **truth)
    priors = {name: f"lognormal({value}, 50%)" for name, value in truth.items()}
    fit = gnrpy.fit(
        table, substrate="SiO2", **priors | {"phonon_screening": "uniform(0, 1)"}, noise=0.01
    )
    print(f"\n{fit.summary()}\n{fit.diagnostics['surrogate_error']}", *fit.warnings, sep="\n")
    for name, value in truth.items():
        assert row_of(fit, name)["mean"] == pytest.approx(value, abs=3.5 * row_of(fit, name)["std"])
    assert not warned(fit, "surrogate") and not warned(fit, "independent")
