"""Made-up gate sweeps: gnrpy's own transistor, with noise and a smooth misfit."""

from pathlib import Path

import numpy as np
import polars as pl

import gnrpy

GEOMETRY = {"length": "15 µm", "width": "20 µm", "substrate": "SiO2", "oxide_thickness": 90}
TRUTH = {
    "impurity_density": 9e11,
    "defect_strength": 0.03,
    "dirac_voltage": 4.0,
    "puddle_potential": 0.05,
    "contact_resistance": 1500.0,
    "hole_contact_resistance": 900.0,
    "hole_scattering_ratio": 1.3,
}
TRAPS = {"electron_trapping": 0.8, "hole_trapping": 0.3, "trap_time": 6.0}
LOOP = "-25:30:111,29.5:-25:110"
#: A sheet has no contacts and no length.
SHEET = {n: x for n, x in (GEOMETRY | TRUTH).items() if "contact" not in n and n != "length"}


def all_but(*fitted):
    """The settings that leave only these to a fit, which makes it quick."""
    return GEOMETRY | {name: value for name, value in TRUTH.items() if name not in fitted}


#: Those of the devices of a made-up chip, which differ in nothing else.
IMPURITIES = [6e11, 9e11, 1.5e12]
FIXED = all_but("impurity_density")


def with_errors(table, name, seed, noise, misfit, along="gate_voltage", waves=None):
    """The misfit is a few waves of random lengths, with this root mean square on average.

    Those have a seed of their own if `waves` gives one.
    """
    generator, positions = np.random.default_rng(seed), table[along].to_numpy()
    positions = (positions - positions.min()) / (np.ptp(positions) or 1)
    shape = np.random.default_rng(waves) if waves else generator
    phases = positions[:, None] * shape.normal(0, 1 / 0.18, 12) + shape.uniform(0, 2 * np.pi, 12)
    smooth = misfit * np.cos(phases).sum(axis=1) * np.sqrt(2 / 12)
    factors = np.exp(smooth) * (1 + noise * generator.standard_normal(len(positions)))
    return table.with_columns(pl.col(name) * factors)


def made_up_sweep(
    seed=1, gates="-25:30:111", noise=0.002, misfit=0.0, drain=0.05, waves=None, **settings
):
    device = GEOMETRY | TRUTH | settings
    points = gnrpy.transistor(gate_voltage=gates, drain_voltage=drain, **device).points
    table = points.select("gate_voltage", "drain_voltage", "drain_current")
    return with_errors(table, "drain_current", seed, noise, misfit, waves=waves)


def write_sweep(path, gates="-25:30:23", **settings):
    Path(path).parent.mkdir(exist_ok=True)
    made_up_sweep(1, gates, **settings).write_csv(path)


def made_up_hall_bar(seed=1, fields=(1.0,), gates="-25:30:111", misfit=0.0, leak=0.0, **settings):
    """R_xy has an absolute noise, and the share `leak` of ρ_xx in it."""
    controls = {"gate_voltage": gates, "magnetic_field": fields}
    points = gnrpy.linear_response(**controls, **SHEET | settings).points
    hall = points["hall_resistance"] + leak * points["sheet_resistance"]
    parts = points.select(*controls, "sheet_resistance", hall_resistance=hall)
    tables = []
    for n, table in enumerate(parts.partition_by("magnetic_field")):
        table = with_errors(table, "sheet_resistance", [seed, n], 0.002, misfit)
        table = with_errors(table, "hall_resistance", [seed, n, 1], 0, misfit)
        noise = np.random.default_rng([seed, n, 2]).normal(0, 0.002 * hall.abs().max(), len(table))
        tables.append(table.with_columns(pl.col("hall_resistance") + noise))
    return pl.concat(tables)


def intervals(fit):
    return {row["name"]: (row["q10"], row["q90"]) for row in fit.parameters.to_dicts()}


def assert_holds(fit, truth):
    """Within 4 spreads of the posterior, which fails by chance under once in 1,000 for ten."""
    for name, value in truth.items():
        samples = fit.samples[name]
        assert abs(samples.mean() - value) < 4 * samples.std(), (
            name,
            samples.mean(),
            samples.std(),
        )
