"""Fields in time against another program's solutions, closed forms and the other solvers."""

import json

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from support import DATA, NO_SCATTERING, column, expecting, heavy, slow, steady

import gnrpy

REFERENCES = json.loads((DATA / "driven.json").read_text(encoding="utf-8"))
SINE = {"drive": "sine", "drive_field": 1, "drive_frequency": 1}
PULSE = SINE | {"drive": "pulse", "drive_duration": 0.6}
SQUARE = {"drive": "square", "drive_field": 1, "drive_duration": 1}
DIRTY_SHEET = {"width": "inf", "substrate": "SiO2", "impurity_density": 1e12}


def pulse(time, frequency=1, width=0.6):
    late = time - 2 * width
    return 2 ** (-4 * (late / width) ** 2) * np.sin(2 * np.pi * frequency * late)


def spectrum(result, name):
    return result.spectrum[name].to_numpy()


def assert_history(result, reference, share):
    rows = np.searchsorted(column(result, "time"), np.array(reference["time"]) - 1e-9)
    for name in ("velocity_x", "electron_temperature"):
        miss, noise, size = map(
            np.linalg.norm,
            (
                column(result, name)[rows] - reference[name],
                column(result, f"{name}_stderr")[rows],
                reference[name],
            ),
        )
        assert miss <= (share + reference["error"]) * size + 2 * noise, name


@pytest.mark.parametrize("number", range(len(REFERENCES)))
@expecting("holes")
def test_harmonics_match_the_references(number):
    reference = REFERENCES[number]
    result = gnrpy.simulate(**reference["settings"], solver="harmonics")
    assert_history(result, reference, 0.003)
    for harmonic, size in reference.get("harmonics", {}).items():
        miss = abs(spectrum(result, "velocity_x")[int(harmonic)] - size)
        assert miss < 0.01 * size + 2e-4 * reference["harmonics"]["1"]
        assert miss < spectrum(result, "velocity_x_error")[int(harmonic)] + 1e-4 * size


@pytest.mark.parametrize("number", [slow(0), slow(1), slow(2), 3, slow(4), 5])
@expecting("holes", "not_settled")
def test_particles_match_the_references(number):
    reference = REFERENCES[number]
    result = gnrpy.simulate(**reference["settings"])
    assert_history(result, reference, 0.015)
    for harmonic, size in reference.get("harmonics", {}).items():
        found, noise = (spectrum(result, f"velocity_x{x}")[int(harmonic)] for x in ("", "_stderr"))
        assert abs(found - size) < 0.015 * size + 2 * noise


@pytest.mark.parametrize("solver", ["particles", "harmonics"])
@pytest.mark.parametrize("drive", [SINE, PULSE, SQUARE], ids=lambda drive: drive["drive"])
@expecting("no_steady_state", "cycles_differ", "cut_short", "wide_cells", "failed_solves")
def test_without_collisions_the_fermi_sea_follows_the_integral_of_the_field(solver, drive):
    """A cold gapless gas that is shifted by Q of its radius has v/v_F = Q(1 − Q²/8 − Q⁴/64)."""
    numerics = {"particles": 1e5, "check": "off"} if solver == "particles" else {}
    gas = NO_SCATTERING | {"width": "inf", "temperature": 30, "duration": 2, "solver": solver}
    amplitude = 0.1 if drive is SQUARE else 0.4
    result = gnrpy.simulate(**gas, **drive | {"drive_field": amplitude}, **numerics)
    time = np.linspace(0, 2, 200_001)
    shapes = {"sine": np.sin(2 * np.pi * time), "pulse": pulse(time), "square": 1.0 * (time <= 1)}
    field = amplitude * shapes[drive["drive"]]
    assert column(result, "field_x") == pytest.approx(field[::1000], abs=1e-12)
    shift = cumulative_trapezoid(field, time, initial=0)[::1000] / 0.4
    exact = -1e6 * shift * (1 - shift**2 / 8 - shift**4 / 64)
    assert column(result, "velocity_x") == pytest.approx(exact, abs=1e-3 * np.abs(exact).max())


def linear_conductivity(frequencies):
    sheet = gnrpy.linear_response(**DIRTY_SHEET, density=6e12, frequency=frequencies).points
    return sheet["conductivity"].to_numpy() + 1j * sheet["conductivity_imaginary"].to_numpy()


def test_a_weak_sine_gives_the_linear_response():
    weak = SINE | {"drive_field": 1e-3, "drive_frequency": 1.3, "solver": "harmonics"}
    first = gnrpy.simulate(**DIRTY_SHEET, density=6e12, **weak).spectrum.row(1, named=True)
    conductivity = first["current_density_x"] / 1e3 * np.exp(-1j * first["phase"])
    assert conductivity == pytest.approx(linear_conductivity(1.3)[0], rel=2e-3)


@pytest.mark.parametrize("drive", [PULSE, SQUARE, PULSE | {"field_x": 3e-4}], ids=str)
def test_a_weak_pulse_gives_the_linear_response(drive):
    weak = drive | {"drive_field": 1e-3, "solver": "harmonics"}
    table = gnrpy.simulate(**DIRTY_SHEET, density=6e12, **weak).spectrum.drop_nulls("conductivity")
    assert 10 < len(table) < 60
    found = table["conductivity"].to_numpy() + 1j * table["conductivity_imaginary"].to_numpy()
    exact = linear_conductivity(table["frequency"].to_list())
    assert np.abs(found - exact).max() < 0.01 * abs(exact[0])
    assert np.all(
        np.abs(found - exact) < table["conductivity_error"].to_numpy() + 2e-3 * np.abs(exact)
    )


def test_a_slow_sine_follows_the_steady_curve():
    slowly = {"drive_frequency": 0.002, "duration": 1000, "record_interval": 12.5}
    result = gnrpy.simulate(**SINE | slowly, solver="harmonics")
    rows = [45, 50, 67]
    fields = column(result, "field_x")[rows].tolist()
    curve = gnrpy.sweep(vary={"field_x": fields}, solver="steady").steady["velocity_x"]
    assert column(result, "velocity_x")[rows] == pytest.approx(curve.to_numpy(), rel=5e-3)


def test_only_a_constant_field_brings_even_harmonics():
    plain, biased = (
        gnrpy.simulate(**SINE, solver="harmonics", duration=5, **bias)
        for bias in ({}, {"field_x": 0.5})
    )
    assert spectrum(plain, "velocity_x")[::2].max() < 1e-4 * spectrum(plain, "velocity_x")[1]
    assert spectrum(plain, "resolved")[:4].tolist() == [False, True, False, True]
    assert spectrum(biased, "resolved")[:5].all()
    assert steady(biased, "mobility") is None and steady(biased, "differential_mobility") is None
    last = column(biased, "time") > 4
    for name in ("energy", "velocity_x", "electron_temperature"):
        assert steady(biased, name) == pytest.approx(column(biased, name)[last].mean(), rel=1e-9)
    # The phases put the current together again.
    angles = np.outer(2 * np.pi * column(biased, "time"), range(10)) + spectrum(biased, "phase")
    current = column(biased, "current_density_x")
    summed = np.sin(angles) @ spectrum(biased, "current_density_x")
    assert summed[last] == pytest.approx(current[last], abs=2e-4 * current.max())


@pytest.mark.parametrize("solver", ["particles", "harmonics"])
def test_the_phonons_take_the_mean_work_of_a_sine(solver):
    numerics = {"particles": 3e5} if solver == "particles" else {}
    result = gnrpy.simulate(
        **SINE | {"drive_frequency": 0.7}, duration=5, solver=solver, **numerics
    )
    first = result.spectrum.row(1, named=True)
    work = 1e6 * first["current_density_x"] * np.cos(first["phase"]) / 2
    total = sum(steady(result, f"{kind}_power") for kind in ("acoustic", "optical", "k"))
    assert total == pytest.approx(work, rel=0.01 if numerics else 0.002)


@pytest.mark.parametrize("solver", ["particles", "harmonics"])
@pytest.mark.parametrize(("temperature", "start"), [(300, 1500), (300, 100), (20, 600)])
@expecting("holes", "numerical_bias")
def test_a_gas_starts_at_its_own_temperature_and_the_same_density(solver, temperature, start):
    numerics = {"particles": 1e5, "check": "off"} if solver == "particles" else {}
    lattice = {"temperature": temperature, "field_x": 0, "duration": 0.5, "solver": solver}
    result = gnrpy.simulate(**lattice, initial_temperature=start, **numerics)
    temperatures = column(result, "electron_temperature")
    assert temperatures[0] == pytest.approx(start, rel=2e-3)
    assert min(start, temperature) < temperatures[-1] < max(start, temperature)
    at_rest = gnrpy.simulate(temperature=temperature, field_x=0, solver="steady")
    assert steady(result, "density") == steady(at_rest, "density")


def test_the_automatic_step_resolves_a_fast_drive():
    fast = SINE | {"drive_frequency": 40, "duration": 0.1, "record_interval": 0.0025}
    with pytest.warns(gnrpy.AccuracyWarning) as caught:
        result = gnrpy.simulate(**fast, particles=1e5, check="off")
    assert "sparse_rows" in {warning.message.code for warning in caught}
    assert 2 * np.pi * 40 * result.diagnostics["time_step"] < 0.35


@pytest.mark.parametrize(
    ("seeds", "margin", "drive"),
    [
        (24, 0.35, SINE),
        heavy(100, 0.25, SINE),
        heavy(100, 0.25, SINE | {"drive_field": 0.5, "field_x": 0.5, "drive_frequency": 0.7}),
        heavy(100, 0.25, SINE | DIRTY_SHEET | {"density": 4e12, "drive_frequency": 2}),
        heavy(100, 0.25, PULSE),
    ],
    ids=str,
)
@expecting("holes", "cycles_differ", "wide_cells")
def test_the_errors_of_a_spectrum_match_the_scatter_over_seeds(seeds, margin, drive):
    """Pooled over the rows, the ratio itself scatters by under a third of the margin."""
    runs = [gnrpy.simulate(**drive, particles=5e4, check="off", seed=seed) for seed in range(seeds)]
    if drive is PULSE:
        names = ("conductivity", "conductivity_imaginary")
        values = np.array([spectrum(run, names[0]) + 1j * spectrum(run, names[1]) for run in runs])
        errors = np.array([spectrum(run, "conductivity_stderr") for run in runs])
    else:
        errors = np.array([spectrum(run, "velocity_x_stderr") for run in runs])[:, 1:]
        sizes = np.array([spectrum(run, "velocity_x") for run in runs])[:, 1:]
        phases = np.array([spectrum(run, "phase") for run in runs])[:, 1:]
        values = np.hypot(sizes, errors * (sizes > 0)) * np.exp(1j * phases)
    ratio = np.sqrt(np.nanmean(values.var(axis=0, ddof=1) / (2 * errors**2).mean(axis=0)))
    print(f"scatter over error: {ratio:.2f}")
    assert ratio == pytest.approx(1, abs=margin)
