"""Whether the intervals of a fitted transistor are honest. All sweeps are made up."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import polars as pl
import pytest
from made_up_sweeps import GEOMETRY, TRUTH, intervals, made_up_sweep, with_errors
from scipy import stats

import gnrpy
from gnrpy.fitting.priors import Prior

pytestmark = pytest.mark.validation

#: Truths are drawn from these, which are the priors too. So honest intervals hold 80% of them.
LAWS = {
    "impurity_density": gnrpy.LogUniform(2e11, 4e12),
    "defect_strength": gnrpy.LogUniform(0.003, 0.3),
    "puddle_potential": gnrpy.LogUniform(0.02, 0.1),
    "contact_resistance": gnrpy.LogUniform(100, 1e4),
    "hole_contact_resistance": gnrpy.LogUniform(100, 1e4),
    "hole_scattering_ratio": gnrpy.LogUniform(0.4, 2.5),
    "dirac_voltage": gnrpy.Uniform(-5, 10),
}
HEATED = {"length": "4 µm", "thermal_resistance": 2e-7}
FITS = 24


def one_sweep(seed, misfit, truth):
    """By another path than the fit's: the conductivity tensor, with the contacts added here."""
    sheet = gnrpy.linear_response(gate_voltage="-25:30:200", **GEOMETRY, **truth).points
    holes = sheet["hole_density"] / (sheet["hole_density"] + sheet["electron_density"])
    contacts = truth["contact_resistance"] * (1 - holes) + truth["hole_contact_resistance"] * holes
    resistance = (sheet["sheet_resistance"] * 15 + 2 * contacts) / 20
    table = pl.DataFrame({"gate_voltage": sheet["gate_voltage"], "resistance": resistance})
    return with_errors(table, "resistance", seed, 0.002, misfit), GEOMETRY


def under_conditions(name, unit, values, seed, misfit, truth):
    """In every other experiment, all sweeps have the same misfit."""
    parts = []
    for n, value in enumerate(values):
        own = {name: f"{value} {unit}", "tolerance": 3e-4}
        sweep = made_up_sweep([seed, n], misfit=misfit, waves=seed % 2 and seed, **truth, **own)
        parts.append(sweep.with_columns(pl.lit(value).alias(f"{name} ({unit})")))
    return pl.concat(parts), {key: x for key, x in GEOMETRY.items() if key != name}


def output_curves(seed, misfit, truth):
    voltages = {"gate_voltage": [-20, -8, 2, 10, 20], "drain_voltage": "0.1:2:20"}
    points = gnrpy.transistor(**GEOMETRY | HEATED, **truth, **voltages, tolerance=3e-4).points
    curves = points.select(*voltages, "drain_current").partition_by("gate_voltage")
    parts = [
        with_errors(curve, "drain_current", [seed, n], 0.002, misfit, along="drain_voltage")
        for n, curve in enumerate(curves)
    ]
    return pl.concat(parts), GEOMETRY | HEATED


EXPERIMENTS = {
    "one sweep": one_sweep,
    "lengths": partial(under_conditions, "length", "µm", (3.0, 10.0, 30.0)),
    "temperatures": partial(under_conditions, "temperature", "K", (100.0, 200.0, 300.0)),
    "output curves": output_curves,
}


def outcome(experiment, misfit, seed):
    """By parameter: whether its interval holds the truth, and how many spreads that is off."""
    scores = np.random.default_rng([seed, len(experiment)]).standard_normal(len(LAWS))
    truth = {
        n: float(Prior.of(n, law).value(x))
        for (n, law), x in zip(LAWS.items(), scores, strict=True)
    }
    with warnings.catch_warnings(action="ignore", category=gnrpy.AccuracyWarning):
        table, settings = EXPERIMENTS[experiment](seed, misfit, truth)
        fit = gnrpy.fit(table, **settings, **LAWS, threads=1)
    held = [low <= truth[name] <= high for name, (low, high) in intervals(fit).items()]
    scaled = {
        n: np.log if isinstance(law, gnrpy.LogUniform) else np.asarray for n, law in LAWS.items()
    }
    samples = {name: scaled[name](fit.samples[name].to_numpy()) for name in intervals(fit)}
    offsets = [(x.mean() - scaled[name](truth[name])) / x.std() for name, x in samples.items()]
    codes = {warning.code for warning in fit.warnings} & {"not_mixed", "surrogate_misses"}
    return held, offsets, fit.diagnostics["seconds"], codes


@pytest.mark.parametrize("misfit", [0, 0.015])
@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_the_intervals_hold_the_truth_four_times_in_five(experiment, misfit):
    """The 168 intervals count as about 80 independent ones, so 10% is 2.2 standard errors."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        found = list(pool.map(partial(outcome, experiment, misfit), range(1, FITS + 1)))
    held, offsets, seconds, codes = zip(*found, strict=True)
    print(
        f"\n{experiment}, {misfit}: {np.mean(held):.0%}, by parameter {np.sum(held, axis=0)}",
        end=", ",
    )
    print(f"{np.abs(offsets).max():.1f} spreads at most, {np.median(seconds):.1f} s", end=", ")
    print(f"at most {max(seconds):.1f} s", [its for its in codes if its])
    assert 0.7 <= np.mean(held) <= 0.9 and np.abs(offsets).max() < 4


def test_ten_times_the_rows_narrow_no_interval_as_independent_rows_would():
    few, many = (
        intervals(gnrpy.fit(made_up_sweep(5, f"-25:30:{rows}", misfit=0.015), **GEOMETRY))
        for rows in (200, 2000)
    )
    ratios = {name: np.ptp(few[name]) / np.ptp(many[name]) for name in few}
    print(ratios)
    assert stats.gmean(list(ratios.values())) < 0.8 * 10**0.5


def test_seeds_give_the_same_intervals():
    table = made_up_sweep(6, misfit=0.015)
    found = [intervals(gnrpy.fit(table, seed=seed, **GEOMETRY)) for seed in (1, 2, 3)]
    for name in TRUTH:
        ends = np.array([one[name] for one in found])
        assert np.ptp(ends, axis=0).max() < np.ptp(ends.mean(axis=0)) / 3, name


@pytest.mark.parametrize("misfit", [0, 0.015])
def test_three_lengths_give_back_the_contacts(misfit):
    table = pl.concat(
        made_up_sweep(n, misfit=misfit, length=f"{length} µm").with_columns(
            pl.lit(length).alias("length (µm)")
        )
        for n, length in enumerate((3.0, 10.0, 30.0))
    )
    fit = gnrpy.fit(table, **GEOMETRY | {"length": None})
    print(fit.parameters)
    for name in ("contact_resistance", "hole_contact_resistance"):
        assert fit.samples[name].mean() == pytest.approx(TRUTH[name], rel=0.1)
    assert fit.warnings == []


def test_a_fit_at_50_mv_predicts_1_v_and_350_k():
    changed = {"gate_voltage": "-25:30:23", "drain_voltage": 1, "temperature": 350}
    true = gnrpy.transistor(**changed, **GEOMETRY, **TRUTH).points["drain_current"]
    shares = []
    for seed, misfit in enumerate((0, 0, 0.015, 0.015, 0.015, 0.015)):
        band = gnrpy.fit(made_up_sweep(seed, misfit=misfit), **GEOMETRY).predict(**changed)
        shares.append(true.is_between(band["drain_current_q10"], band["drain_current_q90"]).mean())
        print(misfit, shares[-1], (band["drain_current_std"] / true).mean())
    assert min(shares[:2]) == 1
    assert np.mean(shares[2:]) >= 0.8
