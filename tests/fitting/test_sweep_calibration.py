"""Whether the intervals of a fitted transistor are honest. All sweeps are made up."""

import numpy as np
import polars as pl
import pytest
from made_up_sweeps import GEOMETRY, TRUTH, intervals, made_up_sweep

import gnrpy
from gnrpy.fitting.priors import Prior
from gnrpy.fitting.transistors.priors import WIDE

pytestmark = pytest.mark.validation


def test_the_intervals_hold_truths_that_are_drawn_from_the_priors():
    """Honest intervals fail one of the seven counts about once in 50 times."""
    laws = WIDE | {"dirac_voltage": gnrpy.Uniform(-10, 15)}
    held = dict.fromkeys(laws, 0)
    for seed in range(40):
        scores = np.random.default_rng([seed, 1]).standard_normal(len(laws))
        truth = {
            name: float(Prior.of(name, law).value(score))
            for (name, law), score in zip(laws.items(), scores, strict=True)
        }
        table = made_up_sweep(seed, "-25:30:200", misfit=0.015, **truth)
        fit = gnrpy.fit(table, **GEOMETRY, dirac_voltage=laws["dirac_voltage"])
        for name, (low, high) in intervals(fit).items():
            held[name] += low <= truth[name] <= high
        facts, kinds = fit.diagnostics, [doubt[:24] for doubt in fit.warnings]
        print(f"{seed}: {facts['seconds']:.0f} s, misfit {facts['misfit']:.2%}", kinds, flush=True)
    print(held)
    assert min(held.values()) >= 25


def test_ten_times_the_rows_narrow_no_interval_much():
    few, many = (
        intervals(gnrpy.fit(made_up_sweep(5, f"-25:30:{rows}", misfit=0.015), **GEOMETRY))
        for rows in (200, 2000)
    )
    ratios = {name: np.ptp(few[name]) / np.ptp(many[name]) for name in few}
    print(ratios)
    assert max(ratios.values()) < 1.5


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
