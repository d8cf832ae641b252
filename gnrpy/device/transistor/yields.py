"""Computes the metrics of single devices, and yields, from a transistor result's stored table."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.core.running.linear_algebra import on_one_thread
from gnrpy.core.running.machine import thread_count
from gnrpy.core.running.signals import Stop
from gnrpy.device.biases import Biases, read_values
from gnrpy.device.columns import METRICS
from gnrpy.device.mobility.gas import Gas
from gnrpy.device.mobility.linear_gas import Numerics
from gnrpy.device.settings import devices_at
from gnrpy.device.spreads import are_all, standing_for_all
from gnrpy.device.transistor.blocks import drain_blocks, metrics_over
from gnrpy.device.transistor.channel import Channels, Operations
from gnrpy.device.transistor.report import CurvesReport
from gnrpy.errors import InputError, shown
from gnrpy.uncertainty.population import Inputs, Population, count_of
from gnrpy.uncertainty.specs import Condition, Spec, described, read_spec
from gnrpy.uncertainty.yields import Share, counted_share, with_counting_error

UNITS = {name: metric.unit for name, metric in METRICS.items()}


def read_metric_spec(spec: Spec, case: Case) -> list[Condition]:
    return read_spec(spec, case, UNITS)


def drain_indices(report: CurvesReport, given: object) -> list[int]:
    """The indices of the `given` drain voltages in the report, or of all."""
    known = report.drain_voltages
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


def metrics_at(report: CurvesReport, inputs: Inputs, indices: list[int]) -> dict[str, Array]:
    """The metrics of some devices, by device and by the drain voltages with these indices."""
    case, gates, drains = report.case, report.gate_voltages, report.drain_voltages
    devices, threads = devices_at(case, inputs), thread_count(None)
    with on_one_thread(), Stop(terminate=False) as stop, ThreadPoolExecutor(threads) as pool:
        numerics = Numerics(case.pauli != "off", case.tolerance, threads, stop)
        gas = Gas.of(case, Biases.product(gates, drains), numerics, report.table)

        def operate(biases: Biases) -> Operations:
            channels = Channels(gas, devices, biases, report.diagnostics["temperatures"])
            return channels.operate(pool, stop)

        blocks = drain_blocks(count_of(devices), gates, drains[indices])
        parts = [metrics_over(operate, devices, gates, some) for some in blocks]
    return {name: np.hstack([part[name] for part in parts]) for name in METRICS}


def counted_devices(report: CurvesReport, index: int) -> tuple[dict[str, Array], Array]:
    """The inputs and metrics of the devices that represent the population, and their weights."""
    devices = standing_for_all(report.case)
    if index not in report.counted:
        metrics = metrics_at(report, devices.inputs, [index])
        report.counted[index] = {name: values[:, 0] for name, values in metrics.items()}
    return devices.inputs | report.counted[index], devices.weights


def share_at(report: CurvesReport, conditions: list[Condition], index: int) -> Share:
    (values, weights), error = counted_devices(report, index), report.diagnostics["relative_error"]
    errors = {
        name: np.abs(column) * error * (METRICS[name].error if name in METRICS else 0)
        for name, column in values.items()
    }
    share = counted_share(conditions, values, errors, weights)
    if are_all(report.case, standing_for_all(report.case)):
        return share
    population = Population(report.case)
    if len(population.groups) == 1:
        # With one uncertain input, the error is the weight of the device at the limit.
        error = float(weights.max()) * min(1.0, 40 * min(share, 1 - share))
        return share.within(max(share.low - error, 0), min(share.high + error, 1))
    return with_counting_error(share, population, len(weights))


def share_warnings(report: CurvesReport, conditions: list[Condition], share: Share) -> list[str]:
    for condition in conditions:
        amperes = UNITS.get(condition.name) == "A" and condition.text[-1].isdigit()
        size = float(np.abs(report.metrics["on_current"].to_numpy()).max())
        if amperes and abs(condition.limit) > 1e3 * size:
            return [
                f"In {condition.text}, a bare number is in A, and the devices carry about "
                f"{size:.2g}. If you meant another unit, write it."
            ]
    if not share.is_doubtful:
        return []
    value, low, high = share.percentages()
    return [
        f"The share of devices that meet {described(conditions)} is {value}, but this run can put "
        f"it only between {low} and {high}. Raise samples, or lower tolerance, to narrow that."
    ]
