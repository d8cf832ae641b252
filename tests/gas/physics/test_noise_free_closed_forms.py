"""`harmonics` and `steady` against closed forms, symmetries and the particles."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit
from support import (
    BOLTZMANN,
    HBAR,
    NO_SCATTERING,
    STIFFNESS,
    column,
    expecting,
    slow,
    steady,
)

import gnrpy

ELASTIC = {"optical_coupling": 0, "k_coupling": 0, "acoustic_scattering": "elastic"}
CHARGE, MASS = 1.602176634e-19, 7.6e-7 * 6.241509074e6


def integral(function, width, fermi_energy, temperature):
    """∫ function(ε, f) dε over the band."""
    edge, thermal = STIFFNESS * np.pi / width, BOLTZMANN * temperature
    level = max(edge, fermi_energy)
    ends = edge, max(edge, level - 40 * thermal), level, level + 40 * thermal
    return sum(
        quad(lambda e: function(e, expit((fermi_energy - e) / thermal)), *pair, epsabs=1e-25)[0]
        for pair in pairwise(ends)
    )


@pytest.mark.parametrize("gas", [(7, 0.4, 300), (4, 0.2, 300), (np.inf, 0.3, 40)], ids=str)
def test_equilibrium_holds_to_rounding(gas):
    settings = dict(zip(("width", "fermi_energy", "temperature"), gas, strict=True))
    result = gnrpy.simulate(**settings, field_x=0, solver="harmonics", duration=50)
    exact = integral(lambda e, f: e * e * f, *gas) / integral(lambda e, f: e * f, *gas)
    assert steady(result, "energy") == pytest.approx(exact, rel=1e-7)
    assert column(result, "energy") == pytest.approx(steady(result, "energy"), rel=1e-12)
    assert not column(result, "velocity_x").any()
    assert (steady(result, "settled"), steady(result, "settle_time")) == (True, 0)
    assert steady(result, "mobility") is None and steady(result, "low_field_mobility") > 0


@pytest.mark.parametrize("gas", [(7, 0.4, 300), (4, 0.2, 150), (np.inf, 0.3, 4)], ids=str)
@expecting("cold_lattice")
def test_the_low_field_mobility_of_elastic_scattering_has_a_closed_form(gas):
    width, fermi_energy, temperature = gas
    edge, thermal = STIFFNESS * np.pi / width, BOLTZMANN * temperature
    # 1/τ over ε. Acoustic scattering relaxes half of its momentum, and point-like edges all.
    acoustic = 6.8**2 * thermal / (4 * MASS * 20**2)
    slope = (acoustic / 2 + 1e-3 * 4.56**2 / width) / (HBAR * STIFFNESS**2)
    flow = integral(lambda e, f: (1 - edge**2 / e**2) * f * (1 - f) / thermal, *gas)
    exact = 1e-2 * 1000**2 * flow / (2 * slope) / integral(lambda e, f: e * f, *gas)
    case = gnrpy.Case(width=width, fermi_energy=fermi_energy, temperature=temperature, **ELASTIC)
    result = gnrpy.simulate(case, solver="steady", field_x=0, edge_range=0, tolerance=1e-5)
    assert steady(result, "low_field_mobility") == pytest.approx(exact, rel=1e-5)
    conductance = CHARGE * steady(result, "density") * exact
    assert steady(result, "sheet_resistance") == pytest.approx(1 / conductance, rel=1e-5)


@pytest.mark.parametrize(
    "settings", [{}, slow({"width": "inf"}), {"pauli": "off"}, {"edge_range": 2}], ids=str
)
def test_the_mobility_tends_to_the_low_field_mobility(settings):
    fields = [0.1, 0.01, 1e-5]
    table = gnrpy.sweep(
        vary={"field_x": fields}, solver="steady", tolerance=1e-4, **settings
    ).steady
    gaps = (1 - table["mobility"] / table["low_field_mobility"]).abs()
    assert gaps[0] > 3 * gaps[1] and gaps[1] > gaps[2] and gaps[2] < 2e-4


@expecting("holes", "numerical_error")
def test_one_phonon_and_a_vanishing_field_leave_a_ripple_that_is_not_boltzmann():
    """The phonon sets each ladder ε + nħω to Boltzmann's law, and diffusion links the ladders."""
    edge, thermal, phonon = STIFFNESS * np.pi / 4, BOLTZMANN * 300, 0.1646
    points = 4000
    rungs = (np.arange(points) + 0.5) * phonon / points + phonon * np.arange(8)[:, None]
    energy, boltzmann = edge + rungs, np.exp(-rungs / thermal)
    # 1/τ over ε, from point-like edges and from the phonon.
    bose = 1 / np.expm1(phonon / thermal)
    changes = bose * (energy + phonon) + (bose + 1) * (energy - phonon) * (rungs > phonon)
    rate = 1e-3 * 4.56**2 / 4 * energy + (HBAR * 100) ** 2 / (MASS * phonon) * changes
    conductance = (energy * (1 - edge**2 / energy**2) / rate * boltzmann).sum(axis=0)
    # With f = g(ε) × Boltzmann's law, the flux J = −conductance × (g′ − g/k_BT) is the same on all
    # ladders, and g has the phonon's period.
    offsets = rungs[0]
    weights = np.exp(-offsets / thermal) / conductance
    later = weights[::-1].cumsum()[::-1] - weights / 2
    ripple = np.exp(offsets / thermal) * (later + weights.sum() / np.expm1(phonon / thermal))
    exact = (energy * rungs * ripple * boltzmann).sum() / (energy * ripple * boltzmann).sum()
    plain = (energy * rungs * boltzmann).sum() / (energy * boltzmann).sum()

    case = gnrpy.Case(width=4, fermi_energy=0, k_coupling=0, acoustic_coupling=0, edge_range=0)
    result = gnrpy.simulate(case, solver="steady", field_x=1e-4)
    assert exact > 1.5 * plain
    assert steady(result, "energy") - edge == pytest.approx(exact, rel=2e-3)


def test_without_exclusion_the_gas_cools_to_boltzmann():
    case = gnrpy.Case(field_x=0, pauli="off", temperature=900, duration=5000, record_interval=100)
    result = gnrpy.simulate(case, solver="harmonics")
    edge, thermal = STIFFNESS * np.pi / 7, BOLTZMANN * 900
    exact = edge + thermal * (edge + 2 * thermal) / (edge + thermal)
    assert steady(result, "energy") == pytest.approx(exact, rel=1e-6)
    assert column(result, "energy")[-1] == pytest.approx(exact, rel=1e-3)


@expecting("failed_solves", "no_steady_state")
def test_drift_is_ballistic_without_scattering():
    result = gnrpy.simulate(
        **NO_SCATTERING, solver="harmonics", duration=0.3, field_x=0.3, field_y=-0.4
    )
    axis = np.linspace(-0.9, 0.9, 601)
    x, y = np.meshgrid(axis, axis)
    edge = STIFFNESS * np.pi / 7
    start = expit((0.4 - np.hypot(np.hypot(x, y), edge)) / (BOLTZMANN * 300))
    for row in result.moments[10::10].to_dicts():
        kx, ky = x - 0.3 * row["time"], y + 0.4 * row["time"]
        energy = np.hypot(np.hypot(kx, ky), edge)
        exact = [
            np.average(v, weights=start) for v in (energy, 1e6 * kx / energy, 1e6 * ky / energy)
        ]
        assert [row["energy"], row["velocity_x"], row["velocity_y"]] == pytest.approx(
            exact, rel=1e-3
        )
    assert steady(result, "energy") is None and not steady(result, "settled")
    assert any("no steady state" in warning for warning in result.warnings)


def test_the_history_ends_in_the_steady_state():
    case = gnrpy.Case(density=2e12, field_x=0.05, duration=200, record_interval=1)
    result = gnrpy.simulate(case, solver="harmonics")
    own = "^(settle_time|lattice_temperature.*)$"
    assert result.steady.drop(own).equals(gnrpy.simulate(case, solver="steady").steady.drop(own))
    assert column(result, "velocity_x")[-1] == pytest.approx(steady(result, "velocity_x"), rel=1e-3)
    assert 10 < steady(result, "settle_time") < 100


def test_a_snapshot_keeps_the_density_and_carries_the_moments():
    result = gnrpy.simulate(solver="harmonics", width="inf", field_y=0.5, snapshots=[0, 0.3, 3])
    for (time,), table in result.distribution.group_by("time"):
        kx, ky, occupancy = (table[name].to_numpy() for name in ("kx", "ky", "occupancy"))
        area, k = np.diff(np.unique(kx)).min() ** 2, np.hypot(kx, ky) + 1e-30
        assert occupancy.sum() * area / np.pi**2 * 1e14 == pytest.approx(
            steady(result, "density"), rel=2e-3
        )
        row = result.moments.filter(time=time).row(0, named=True)
        for name, part in (("velocity_x", kx), ("velocity_y", ky)):
            assert 1e6 * np.average(part / k, weights=occupancy) == pytest.approx(
                row[name], abs=500
            )
        if time == 0:
            assert occupancy == pytest.approx(
                expit((0.4 - STIFFNESS * k) / (BOLTZMANN * 300)), abs=0.01
            )


@pytest.mark.parametrize(("width", "level"), [(10, 0.25), (3, 0.72), ("inf", 0.08)])
@expecting("failed_solves", "holes", "narrow_ribbon", "no_steady_state")
def test_a_snapshot_is_right_at_the_bottom_of_the_band(width, level):
    """Without collisions the Fermi sea only shifts, here until its edge is near k = 0."""
    settings = {"width": width, "fermi_energy": level, "field_x": 1, "duration": 0.1}
    table = gnrpy.simulate(
        **NO_SCATTERING, **settings, solver="harmonics", snapshots=0.1
    ).distribution
    kx, ky, occupancy = (table[name].to_numpy() for name in ("kx", "ky", "occupancy"))
    energy = STIFFNESS * np.sqrt((kx + 1e-4 / HBAR) ** 2 + ky**2 + (np.pi / float(width)) ** 2)
    near = np.hypot(kx, ky) < 0.1
    exact = expit((level - energy) / (BOLTZMANN * 300))
    assert occupancy[near] == pytest.approx(exact[near], abs=0.015)


@pytest.mark.parametrize(
    "settings",
    [{"field_x": 0.6, "field_y": 0.8, "edge_range": 1}, {"field_x": 1, "pauli": "off"}],
    ids=str,
)
def test_the_two_solvers_agree(settings):
    particles, exact = (gnrpy.simulate(**settings, solver=s) for s in ("particles", "harmonics"))
    names = ["energy", "velocity_x", *["velocity_y"] * ("field_y" in settings)]
    for name, tolerance in zip(names, (0.0015, 0.0075, 0.0075), strict=False):
        error = np.linalg.norm(column(particles, name) - column(exact, name))
        print(f"\nerrors {name} {error / np.linalg.norm(column(exact, name)):.3%}", end="")
        assert error < tolerance * np.linalg.norm(column(exact, name))
    assert particles.warnings == []
    if "field_y" in settings:  # the edges make x the easier direction
        assert steady(exact, "velocity_x") / steady(exact, "velocity_y") > 1.1 * 0.6 / 0.8


def test_an_expansion_converges_spectrally():
    result = gnrpy.simulate(solver="steady", width="uniform(6.5, 7.5)", order=8)
    sizes = np.abs(steady(result, "energy_gpc").to_numpy())
    assert sizes[1] > 1e-3 and sizes[7:].max() < 1e-8
