"""Transistors against the reference, and their stated errors against finer runs."""

import time

import numpy as np
import pytest
from random_devices import random_device
from support import elastic_references, expecting, steady

import gnrpy

REFERENCE = elastic_references("transistor")


@pytest.mark.parametrize("device", REFERENCE["devices"], ids=lambda device: device["name"])
@expecting("few_free_paths", "no_output_conductance", "pinched_off")
def test_every_point_is_met_within_its_stated_error(device):
    voltages = {
        name: sorted({point[name] for point in device["points"]})
        for name in ("gate_voltage", "drain_voltage")
    }
    points = gnrpy.transistor(**device["settings"], **voltages, ballistic_limit="off").points
    ambient = device["settings"].get("temperature", 300)
    for point in device["points"]:
        found = points.filter(**{name: point[name] for name in voltages}).row(0, named=True)
        exact, stated = point["drain_current"], found["drain_current_error"]
        assert found["drain_current"] == pytest.approx(exact, rel=0.005, abs=0)
        assert abs(found["drain_current"] - exact) <= 2 * stated + device["error"] * abs(exact)
        assert stated < 0.003 * abs(exact)
        rise = point["lattice_temperature"] - ambient
        assert found["lattice_temperature"] - ambient == pytest.approx(rise, abs=0.01 * rise + 0.1)


@pytest.mark.parametrize("strip", REFERENCE["strips"], ids=str)
@expecting("narrow_ribbon")
def test_the_gate_has_its_fringes(strip):
    given = {name: value for name, value in strip.items() if name != "gate_capacitance"}
    curves = gnrpy.transistor(gate_voltage=1, drain_voltage=0, length="1 µm", **given)
    assert curves.diagnostics["gate_capacitance"] == pytest.approx(
        strip["gate_capacitance"], rel=0.005
    )


@pytest.mark.parametrize(
    ("density", "field", "velocity", "temperature"),
    [
        (2e12, 0.5, 166.8, 374.8),
        (2e12, 1, 219.4, 496.9),
        (5e12, 0.5, 142.4, 459.7),
        (1e13, 0.45, 94.5, 490.8),
    ],
)
@expecting("holes")
def test_the_uniform_gas_heats_its_lattice(density, field, velocity, temperature):
    """The values are from a program that was written apart from gnrpy."""
    sheet = {
        "width": "inf",
        "substrate": "SiO2",
        "impurity_density": 8.1e11,
        "defect_strength": 0.019,
    }
    case = gnrpy.Case(**sheet, solver="steady", density=density, field_x=field)
    result = gnrpy.simulate(case, thermal_resistance=2.8e-7)
    assert -steady(result, "velocity_x") == pytest.approx(1e3 * velocity, rel=0.005)
    rise = steady(result, "lattice_temperature") - 300
    assert rise == pytest.approx(temperature - 300, rel=0.005)
    assert rise == pytest.approx(
        2.8e-7 * steady(result, "current_density_x") * field * 1e6, rel=1e-4
    )


def solved_or_none(seed):
    started = time.monotonic()
    try:
        curves = gnrpy.transistor(**random_device(seed))
    except gnrpy.ConvergenceError as error:
        print(seed, f"{time.monotonic() - started:.0f} s", error)
        return None
    assert (
        np.isfinite(curves.points.to_numpy()).all() and np.isfinite(curves.metrics.to_numpy()).all()
    )
    return curves


@pytest.mark.parametrize("seed", range(100, 104))
@expecting("no_output_conductance", "pinched_off", "narrow_ribbon")
def test_a_random_device_is_solved(seed):
    assert solved_or_none(seed)


@pytest.mark.slow
@expecting("false_heating")
def test_a_table_that_is_steep_in_the_field_gives_the_current_of_one_bias_alone():
    """A cold, clean sheet heats at once. Alone, a bias has one field and needs no grid of them."""
    device = random_device(92)
    among_all = gnrpy.transistor(**device).points.row(14, named=True)
    bias = {name: among_all[name] for name in ("gate_voltage", "drain_voltage")}
    alone = gnrpy.transistor(**device | bias).points["drain_current"].item()
    assert among_all["drain_current"] == pytest.approx(alone, abs=among_all["drain_current_error"])


@pytest.mark.validation
def test_a_hundred_random_devices_are_solved_with_honest_errors():
    solved = {seed: curves for seed in range(100) if (curves := solved_or_none(seed))}
    ratios = []
    for seed in list(solved)[::4]:
        finer = gnrpy.transistor(**random_device(seed), tolerance=2e-4).points
        points = solved[seed].points
        miss = (points["drain_current"] - finer["drain_current"]).abs()
        ratios.append(
            (miss / (2 * points["drain_current_error"] + finer["drain_current_error"])).max()
        )
    print(f"{len(solved)} solved. The largest miss is {max(ratios):.2f} of the one allowed.")
    assert len(solved) >= 98 and max(ratios) < 1
