"""A fast approximate model: Drude electrons and holes, each with its exact low-field mobility."""

import numpy as np

from gnrpy import _core
from gnrpy._core import CHARGE
from gnrpy.core.arrays import Array
from gnrpy.device.biases import Biases, History
from gnrpy.device.mobility.gas_table import both_gases
from gnrpy.device.mobility.linear_gas import LinearGas
from gnrpy.device.settings import Devices
from gnrpy.device.traps import effective_gates
from gnrpy.uncertainty.population import count_of

#: A channel is taken as uniform if its drain voltage is under this share of the gate's range.
UNIFORM_BELOW = 0.01
#: Otherwise its conductivity is averaged along it by Gauss–Legendre quadrature.
_UNIFORM, _ALONG = (np.polynomial.legendre.leggauss(count) for count in (1, 4))
#: The weights that give, from those points, the mean of a cubic and its value in the middle.
_WHOLE_AND_MIDDLE = np.column_stack([_ALONG[1] / 2, np.linalg.inv(np.vander(_ALONG[0]))[-1]])
#: A hot gas slows towards this velocity in m/s, once the field's work on a carrier passes `ONSET`
#: times the density, in (m/s)(V/µm)cm². Fitted to 200 solves on SiO₂, it is off by about a quarter.
SATURATED, ONSET = 4.8e5, 2.5e-9
#: The rounds that share the drain voltage between channel and contacts. Without heating, the
#: current is then within 0.4% of the exact one.
_ROUNDS = 3
#: A gate history is thinned to about this many steps. The fastest default `trap_time` spans two.
MOST_STEPS = 400
#: In µF/cm². A gate this weak fixes the density of a film, whatever its quantum capacitance.
STAND_IN_GATE = 1e-7


def bands_at(
    gas: LinearGas, devices: Devices, gates: Array, fine: bool = False, for_slopes: bool = False
) -> Array:
    """The density, the mobility, d ln n/dμ, and the ballistic mobility of a channel of 1 µm.

    Each is by carrier, device and gate voltage. The `gates` are by device, and count from the Dirac
    voltage. The results are good to 0.1% or, if `fine`, to 0.02%. The slope d ln n/dμ is good
    to 1%, unless they are `for_slopes`.
    """
    count, gases = count_of(devices), both_gases(devices)
    logarithms = gas.log_mobilities(gases) if fine else gas.at_solved_levels(gases)
    mobilities = np.ascontiguousarray(np.exp(logarithms)).reshape(count, 2, -1)
    scaled_levels = gas.scaled_levels[0], gas.step * (1 if fine else 2)
    centred = devices | {"dirac_voltage": np.zeros(count)}
    bands = _core.two_bands(centred, mobilities, scaled_levels, gates, for_slopes)
    return bands.reshape(4, 2, count, -1)


def as_films(devices: Devices, densities: Array) -> tuple[Devices, Array]:
    """Gives ungated films a fictitious gate, and returns the voltages for these densities."""
    films = {name: values for name, values in devices.items() if name != "second_gate_capacitance"}
    films["gate_capacitance"] = np.full(count_of(devices), STAND_IN_GATE)
    return films, densities * 1e6 * CHARGE / STAND_IN_GATE


def thinned(biases: Biases) -> Biases:
    """Shortens a long history by merging neighbouring rows into steps at their mean voltage."""
    if (history := biases.history) is None or len(history.gates) <= MOST_STEPS:
        return biases
    ends = np.linspace(0, len(history.gates) - 1, MOST_STEPS).astype(np.int64)
    ends = np.unique(np.append(ends, history.rows))
    starts = np.append(0, ends[:-1] + 1)
    holds = history.holds + 1e-30
    times = np.add.reduceat(holds, starts)
    gates = np.add.reduceat(history.gates * holds, starts) / times
    steps = History(gates, times, np.searchsorted(ends, history.rows), history.in_steps)
    return Biases(biases.gate, biases.drain, steps, biases.second_gate)


def is_driven(biases: Biases) -> bool:
    """Whether the drain voltage is too large for a uniform channel."""
    return bool(np.abs(biases.drain).max() > UNIFORM_BELOW * np.ptp(biases.gate))


def _rule(biases: Biases) -> tuple[Array, Array]:
    return _ALONG if is_driven(biases) else _UNIFORM


def gates_along(devices: Devices, biases: Biases) -> Array:
    """The local gate voltages for `bands_at`: by device, and by bias and channel position."""
    leverage = 1 + devices.get("second_gate_capacitance", 0) / devices["gate_capacitance"]
    drops = leverage[:, None, None] * np.outer(biases.drain, (1 + _rule(biases)[0]) / 2)
    gates = effective_gates(devices, biases) - devices["dirac_voltage"][:, None]
    return np.asarray((gates[..., None] - drops).reshape(len(gates), -1))


def two_probe_conductances(bands: Array, devices: Devices, biases: Biases, is_hot: bool) -> Array:
    """The conductances by device and bias. A large field heats the gas, if that `is_hot`."""
    (n, p), (of_n, of_p), _, (free_n, free_p) = bands
    sheet, holes = CHARGE * (n * of_n + p * of_p), p / (n + p + 1e-300)
    if "ballistic_limit" in devices:
        ballistic = CHARGE * devices["length"][:, None] * (n * free_n + p * free_p)
        sheet /= 1 + sheet / (ballistic + 1e-300)
    if (places := len(_rule(biases)[1])) > 1:
        holes = (holes[:, ::places] + holes[:, places - 1 :: places]) / 2
    of_electrons = devices["contact_resistance"][:, None]
    of_holes = devices.get("hole_contact_resistance", devices["contact_resistance"])[:, None]
    contacts = 2 * (of_electrons + holes * (of_holes - of_electrons))
    length, sheet = devices["length"][:, None], np.maximum(sheet, 1e-150)
    if places > 1:
        channel = _driven(sheet, n + p, length, contacts, np.abs(biases.drain) * is_hot)
    else:
        channel = length / sheet
    return np.asarray(1e-3 * devices["width"][:, None] / (channel + contacts))


def _driven(sheet: Array, density: Array, length: Array, contacts: Array, heating: Array) -> Array:
    """The resistance in Ω·µm of a channel that gets only its share of the drain voltage.

    `sheet` and `density` are those `_ALONG` the whole voltage, and the channel takes its middle.
    The voltage `heating` saturates the velocity.
    """
    whole, middle = np.moveaxis(sheet.reshape(*contacts.shape, -1) @ _WHOLE_AND_MIDDLE, -1, 0)
    density = density.reshape(*contacts.shape, -1) @ _WHOLE_AND_MIDDLE[:, 0] + 1e-100
    middle, channel = np.maximum(middle, whole / 10), length / whole
    for _ in range(_ROUNDS):
        share = channel / (channel + contacts)
        sheet, field = middle + share**2 * (whole - middle), share * heating / length
        velocity = 100 * sheet / (CHARGE * density) * field
        power = velocity * field
        slowing = velocity / SATURATED * power / (power + ONSET * density)
        channel = length / sheet * (1 + slowing)
    return np.asarray(channel)


def heating_traits(bands: Array, devices: Devices, conductances: Array) -> Array:
    """What decides how a field heats a channel's gas, by device and trait, as means over biases.

    They are its density, its mobility and its share of the voltage, how mixed its carriers are, and
    how much the puddles, the impurities and the defects count.
    """
    (n, p), (of_n, of_p), *_ = bands
    holes, density = (p / (n + p + 1e-300)).mean(axis=1), (n + p).mean(axis=1) + 1e-100
    sheet = CHARGE * (n * of_n + p * of_p).mean(axis=1) + 1e-150
    share = 1e3 * conductances.mean(axis=1) * devices["length"] / (devices["width"] * sheet)
    scattering = devices["hole_scattering_ratio"] ** holes * sheet
    return np.column_stack(
        [
            *(np.log(density), np.log(sheet / density), share, np.abs(holes - 0.5)),
            devices["puddle_potential"] / np.sqrt(density),
            devices["impurity_density"] * scattering / density,
            devices["defect_strength"] * scattering,
        ]
    )


def drude_response(bands: Array, devices: Devices, fields: Array) -> dict[str, Array]:
    """The Drude resistances and conductivity, by device and (magnetic field, frequency) pair."""
    densities, mobilities, compressibilities, _ = bands
    if fields[:, 1].any():
        # The Drude weight is e²v²(dn/dμ)/2, which gives the time between collisions.
        times = 2e-4 * mobilities / (devices["fermi_velocity"][:, None] ** 2 * compressibilities)
        mobilities = mobilities / (1 - 2e12j * np.pi * fields[:, 1] * times)
    turns = 1e-4 * mobilities * fields[:, 0]
    each = CHARGE * densities * mobilities / (1 + turns**2)
    along, across = each[0] + each[1] + 1e-150, each[1] * turns[1] - each[0] * turns[0]
    resistivity = 1 / (along + across * (across / along))
    return {
        "sheet_resistance": resistivity.real,
        "hall_resistance": (resistivity * across / along).real,
        "conductivity": along.real,
        "conductivity_imaginary": along.imag,
    }
