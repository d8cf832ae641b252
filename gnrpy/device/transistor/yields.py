"""Computes the metrics of single devices, and yields, from a transistor result's stored table."""

from typing import TYPE_CHECKING

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.core.results.outcome import Spec
from gnrpy.device.biases import Biases, read_values
from gnrpy.device.columns import METRICS, metrics_of
from gnrpy.device.mobility.gas import Gas
from gnrpy.device.mobility.linear_gas import Numerics
from gnrpy.device.settings import devices_at, is_driven
from gnrpy.device.spreads import are_all, standing_for_all
from gnrpy.device.transistor.channel import Channels, drain_blocks
from gnrpy.errors import Coded, InputError, shown
from gnrpy.gas.solving import Execution, solving
from gnrpy.uncertainty.population import Inputs, Population, count_of
from gnrpy.uncertainty.specs import Condition, read_conditions
from gnrpy.uncertainty.yields import Share, bare_limit, counted_share, with_counting_error

if TYPE_CHECKING:
    from gnrpy.device.transistor.result import Curves

UNITS = {name: metric.unit for name, metric in METRICS.items()}


def read_metric_spec(spec: Spec, case: Case) -> list[Condition]:
    return read_conditions(spec, case, UNITS.__getitem__, UNITS)


def drain_indices(curves: "Curves", given: object) -> list[int]:
    """The indices of the `given` drain voltages among those that were run, or of all."""
    known = curves.drain_voltages
    if given is None:
        return list(range(len(known)))
    wanted = read_values("drain_voltage", given)
    indices = np.abs(wanted[:, None] - known).argmin(axis=1)
    if not np.allclose(known[indices], wanted, rtol=1e-6, atol=1e-12):
        raise InputError(f"drain_voltage = {shown(given)} was not run. Use one of {listed(known)}.")
    return [int(index) for index in indices]


def listed(voltages: Array) -> str:
    more = ", ..." if len(voltages) > 12 else ""
    return f"{', '.join(f'{voltage:g}' for voltage in voltages[:12])}{more} V"


def metrics_at(curves: "Curves", inputs: Inputs, indices: list[int]) -> dict[str, Array]:
    """The metrics of some devices, by device and by the drain voltages with these indices."""
    from gnrpy.device.transistor.run import refined_table

    case, gates, drains = curves.case, curves.gate_voltages, curves.drain_voltages
    devices, biases = devices_at(case, inputs), Biases.product(gates, drains)
    temperatures, between = (curves.diagnostics[n] for n in ("temperatures", "metrics_between"))
    with solving("Drawing", case, case.tolerance, 1, Execution(None, None, False)) as (solver, _):
        gas = Gas.of(case, biases, Numerics.of(solver), curves.table)
        if curves.table is None and is_driven(case, biases):
            refinement = refined_table(case, biases, solver)
            gas, temperatures = refinement.gas, refinement.temperatures
        parts = []
        for some in drain_blocks(count_of(devices), 1, drains[indices]):
            channels = Channels(gas, devices, Biases.starts(gates, some), temperatures)
            _, extremes = channels.operate_and_search(solver.pool, solver.stop, between=between)
            parts.append(metrics_of(extremes, devices, some))
    return {name: np.hstack([part[name] for part in parts]) for name in METRICS}


def counted_devices(curves: "Curves", index: int) -> tuple[dict[str, Array], Array]:
    """The inputs and metrics of the devices that represent the population, and their weights."""
    devices = standing_for_all(curves.case)
    if index not in curves.counted:
        metrics = metrics_at(curves, devices.inputs, [index])
        curves.counted[index] = {name: values[:, 0] for name, values in metrics.items()}
    return devices.inputs | curves.counted[index], devices.weights


def share_at(curves: "Curves", conditions: list[Condition], index: int) -> Share:
    (values, weights), error = counted_devices(curves, index), curves.diagnostics["relative_error"]
    errors = {
        name: np.abs(column) * error * (METRICS[name].error if name in METRICS else 0)
        for name, column in values.items()
    }
    share = counted_share(conditions, values, errors, weights)
    if are_all(curves.case, standing_for_all(curves.case)):
        return share
    population = Population(curves.case)
    if len(population.groups) == 1:
        # With one uncertain input, the error is the weight of the device at the limit.
        return share.widened(float(weights.max()) * min(1.0, 40 * min(share, 1 - share)))
    return with_counting_error(share, population, len(weights))


def share_warnings(curves: "Curves", conditions: list[Condition], share: Share) -> list[Coded]:
    size = float(np.abs(curves.metrics["on_current"].to_numpy()).max())
    currents = (condition for condition in conditions if UNITS.get(condition.name) == "A")
    bare = [warning for condition in currents for warning in bare_limit(condition, "A", size, 1e3)]
    remedy = "Raise samples, or lower tolerance, to narrow that."
    return bare[:1] or share.doubts(conditions, remedy)
