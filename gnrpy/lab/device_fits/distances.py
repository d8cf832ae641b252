"""How far apart any two bins are, which decides how much of their misfit they share."""

from collections.abc import Hashable, Sequence

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.lab.device_fits.bins import Bins, of_all
from gnrpy.lab.device_fits.selection import direction_of, is_loop


def distances_of(bins: list[Bins]) -> Array:
    """By kind and pair of bins, in sweeps. Unrelated bins are infinitely far apart.

    The kinds are the bias, the place within a loop, the time, and the bias within one measurement.
    Repeats of a measurement are apart only in time.
    """
    places, times, loops, runs = [], [], list[Hashable](), list[Hashable]()
    measurements = measurement_keys(bins)
    for binned, measurement in zip(bins, measurements, strict=True):
        curve, history = binned.curve, binned.biases.history
        direction = direction_of(curve.sweep)
        record, sweeps = curve.origin.record, curve.origin.record.sweeps
        if history and is_loop(sweeps) and len({tuple(x.held.values()) for x in sweeps}) == 1:
            gates = np.concatenate([sweep.columns["gate_voltage"] for sweep in sweeps])
            first = direction_of(sweeps[0])
            turn = gates.max() if first > 0 else gates.min()
            places.append(direction * (binned.biases.gate - turn) / np.ptp(gates))
            # What differs between loops drifts slowly, so all that are fitted count as one.
            fitted = {x.curve.sweep.number for x in bins if x.curve.origin.record is record}
            rows = max(len(sweep.rows) for sweep in sweeps) * max(len(fitted) / 2, 1)
            times.append(history.rows / rows)
            loops.append(measurement)
            runs.append((id(record), curve.observable))
        else:
            places.append(binned.along / (np.ptp(binned.along) or 1))
            times.append(places[-1])
            loops.append((measurement, direction))
            runs.append(id(curve))
    own = np.where(_are_equal(bins, measurements), in_bias := _in_bias(bins), np.inf)
    return np.array([in_bias, _apart(bins, places, loops), _apart(bins, times, runs), own])


def measurement_keys(bins: list[Bins]) -> list[Hashable]:
    """By curve: its device, quantity and conditions, which repeats and return sweeps share."""
    return [
        (x.origin.device, x.observable, *x.sweep.held.values(), *x.origin.conditions.values())
        for x in (binned.curve for binned in bins)
    ]


def _in_bias(bins: list[Bins]) -> Array:
    """As shares of the swept range, and infinite between quantities."""
    seconds = [0 * x.along if x.biases.second_gate is None else x.biases.second_gate for x in bins]
    controls = {
        "gate_voltage": np.concatenate([binned.biases.gate for binned in bins]),
        "drain_voltage": np.concatenate([binned.biases.drain for binned in bins]),
        "second_gate_voltage": np.concatenate(seconds),
        **dict(zip(("magnetic_field", "frequency"), of_all(bins, "fields").T, strict=True)),
    }
    swept, squares = {binned.curve.sweep.swept for binned in bins}, 0.0
    for name, values in controls.items():
        # A control that is only stepped, as the drain by 50 mV, counts as spanning 1 V or 1 T.
        span = max(np.ptp(values), 0 if name in swept else 1)
        squares += (np.subtract.outer(values, values) / span) ** 2 if np.ptp(values) else 0
    kinds = ["" if binned.curve.is_conductance else binned.curve.observable for binned in bins]
    return np.where(_are_equal(bins, kinds), np.sqrt(squares), np.inf)


def _apart(bins: list[Bins], positions: list[Array], keys: Sequence[Hashable]) -> Array:
    distances = np.abs(np.subtract.outer(*[np.concatenate(positions)] * 2))
    return np.where(_are_equal(bins, keys), distances, np.inf)


def _are_equal(bins: list[Bins], keys: Sequence[Hashable]) -> Array:
    """Whether the curves of each pair of bins have the same key."""
    numbers = np.repeat([keys.index(key) for key in keys], [len(binned.along) for binned in bins])
    return np.asarray(np.equal.outer(numbers, numbers))
