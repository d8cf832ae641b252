"""Armchair ribbons against tight binding, closed forms, a separate program and the sheet."""

import json
import warnings

import numpy as np
import pytest
from random_ribbons import random_ribbon
from support import BOLTZMANN, DATA, HBAR, STIFFNESS, column, expecting, heavy, slow, steady

import gnrpy

REFERENCE = json.loads((DATA / "armchair.json").read_text(encoding="utf-8"))
ONLY_SOUND = {"optical_coupling": 0, "k_coupling": 0}


def solve(**settings):
    return gnrpy.simulate(**{"solver": "steady", "threads": 1, "thermal_resistance": 0} | settings)


def width_of(dimer_lines):
    return (dimer_lines + 1) * 0.142 * np.sqrt(3) / 2


@pytest.mark.parametrize("entry", REFERENCE, ids=lambda x: str(x["settings"]["dimer_lines"]))
def test_the_reference_solutions_hold(entry):
    result = solve(**entry["settings"])
    for name, value in entry["steady"].items():
        allowed = entry["error"] + (1e-3 if name == "energy" else 5e-3)
        assert steady(result, name) == pytest.approx(value, rel=allowed), name
    assert steady(result, "density") == pytest.approx(entry["density"], rel=1e-5)
    edges = result.diagnostics["subband_edges"]
    assert edges[:3] == pytest.approx(entry["subband_edges"], abs=1e-5) and edges == sorted(edges)
    width = 1e-9 * width_of(entry["settings"]["dimer_lines"])
    assert steady(result, "current") == pytest.approx(width * steady(result, "current_density_x"))


@pytest.mark.parametrize("lines", [5, 7, 9, 11, 12, 13, 56, 57, 58, 200])
def test_the_edges_are_those_of_the_tight_binding_ribbon(lines):
    """At k = 0 the ribbon is a ladder of N rungs, and the two outer rungs are the edge bonds."""
    rungs = np.diag([1.12, *[1] * (lines - 2), 1.12])
    legs = np.eye(lines, k=1) + np.eye(lines, k=-1)
    bonds = np.block([[legs, rungs], [rungs, legs]])
    exact = 2 * STIFFNESS / (3 * 0.142) * np.linalg.eigvalsh(bonds)[lines:]
    edges = solve(dimer_lines=lines, field_x=0, fermi_energy=0.8, tolerance=0.1, **ONLY_SOUND)
    # The formula is of first order in δ = 0.12, and the next order is δ²t/(N + 1) or so.
    assert edges.diagnostics["subband_edges"][:2] == pytest.approx(exact[:2], abs=0.15 / lines)


@pytest.mark.parametrize(("density", "temperature"), [(2e12, 300), (2e13, 100), (1e9, 77)])
def test_one_subband_has_the_closed_form(density, temperature):
    ribbon = {"dimer_lines": 9, "density": density, "temperature": temperature}
    result = solve(**ribbon, **ONLY_SOUND, field_x=0, acoustic_scattering="elastic")
    edge, thermal = result.diagnostics["subband_edges"][0], BOLTZMANN * temperature
    momentum = (np.arange(20_000) + 0.5) * 5e-5
    energy = np.hypot(momentum, edge)
    f = 1 / (1 + np.exp((energy - result.diagnostics["fermi_energy"]) / thermal))
    speed, strength = 1e3 * momentum / energy, 6.8**2 * thermal / (4 * 7.6e-7 * 6.241509074e6 * 400)
    back = strength * 2 * (edge / energy) ** 2 / (width_of(9) * HBAR**2 * speed)
    exact = 1e-2 * (speed**2 / (2 * back) * f * (1 - f)).sum() / (thermal * f.sum())
    error = steady(result, "low_field_mobility_error")
    assert abs(steady(result, "low_field_mobility") - exact) < error < 1e-3 * exact


def test_a_wide_ribbon_tends_to_the_sheet():
    case = {"substrate": "SiO2", "impurity_density": 1e12, "density": 3e12, "field_x": 0}
    case |= {"acoustic_scattering": "elastic", "tolerance": 5e-3}
    ribbons = [solve(dimer_lines=n, **case).diagnostics["breakdown"] for n in (200, 400)]
    narrow, wide = (
        {name: x / sheet[name] for name, x in one.items()}
        for one in ribbons
        for sheet in [solve(width="inf", **case).diagnostics["breakdown"]]
    )
    assert all(abs(ratio - 1) < 0.17 for ratio in wide.values())
    # What impurities lack goes as 1/N. A separate program, with no cells, gave these two.
    assert [one["impurity"] for one in ribbons] == pytest.approx([239.09, 293.20], rel=2e-3)
    assert 2 * wide["impurity"] - narrow["impurity"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("lines", [9, 57])
def test_without_a_field_the_gas_stays_as_it_is(lines):
    result = gnrpy.simulate(dimer_lines=lines, field_x=0, temperature=77, substrate="SiO2")
    assert column(result, "electron_temperature") == pytest.approx(77, rel=1e-6)
    assert not column(result, "velocity_x").any()
    table = result.occupancy
    above = (table["energy"].to_numpy() - 0.4) / (BOLTZMANN * 77)
    assert table["occupancy"].to_numpy() == pytest.approx(1 / (1 + np.exp(above)))


@pytest.mark.parametrize(
    "case",
    [
        {"dimer_lines": 100, "solver": "steady", "substrate": "SiO2"},
        {"dimer_lines": 23, "duration": 0.3},
        {"solver": "steady", "width": "inf", "field_x": 7},
        {"solver": "harmonics", "duration": 0.3, "field_x": 3, "snapshots": [0.1]},
    ],
)
def test_threads_within_a_solve_change_no_bit(case):
    with warnings.catch_warnings(action="ignore"):
        one, three = (gnrpy.simulate(**case, threads=threads) for threads in (1, 3))
    for table in ("steady", "moments", "occupancy", "distribution"):
        assert getattr(one, table).equals(getattr(three, table))


def test_without_collisions_the_field_shifts_the_gas():
    ribbon = {"dimer_lines": 32, "fermi_energy": 0.55, "acoustic_coupling": 0} | ONLY_SOUND
    with expecting("no_steady_state", "failed_solves"):
        result = gnrpy.simulate(**ribbon, field_x=0.2, duration=0.5, threads=1)
    edges, momentum = (
        np.array(result.diagnostics["subband_edges"]),
        np.linspace(-2, 2, 8001)[:, None],
    )
    f = 1 / (1 + np.exp(((np.hypot(momentum, edges) - 0.55) / (BOLTZMANN * 300)).clip(max=99)))
    energy = np.hypot(momentum - 0.1, edges)
    exact = [(x * f).sum() / f.sum() for x in (energy, 1e6 * (momentum - 0.1) / energy)]
    assert [result.moments[name][-1] for name in ("energy", "velocity_x")] == pytest.approx(
        exact, rel=1e-3
    )


@expecting("holes")
def test_the_history_the_slope_and_the_powers_agree_with_the_steady_state():
    ribbon = {"dimer_lines": 22, "density": 8e12, "edge_defect_density": 3e-3}
    result = gnrpy.simulate(**ribbon, duration=5, threads=1)
    assert result.moments["velocity_x"][-1] == pytest.approx(steady(result, "velocity_x"), rel=2e-3)
    low, high = (steady(solve(**ribbon, field_x=x), "velocity_x") for x in (0.45, 0.55))
    assert steady(result, "differential_mobility") == pytest.approx(0.1 * (low - high), rel=0.02)
    powers = sum(steady(result, f"{kind}_power") for kind in ("acoustic", "optical", "k"))
    assert powers == pytest.approx(0.5e6 * steady(result, "current_density_x"), rel=1e-3)


@pytest.mark.parametrize(
    ("seeds", "widest"),
    [(range(1000, 1003), 30), slow(range(1003, 1015), 60), heavy(range(2000, 2200), 400)],
)
def test_random_ribbons_are_within_twice_their_errors(seeds, widest):
    names = ("velocity_x", "energy", "electron_temperature", "low_field_mobility")
    for seed in seeds:
        with warnings.catch_warnings(action="ignore"):
            usual, tight = (solve(**random_ribbon(seed, widest), tolerance=x) for x in (1e-3, 2e-4))
        for name in names:
            if None not in (values := [steady(one, name) for one in (usual, tight)]):
                errors = 2 * steady(usual, f"{name}_error") + steady(tight, f"{name}_error")
                assert abs(values[0] - values[1]) <= errors, (seed, name)
