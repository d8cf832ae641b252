"""The rows of a transistor's result: every device's curves and metrics, and their statistics."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from gnrpy.core.arrays import Array, Integers
from gnrpy.core.inputs.case import Case
from gnrpy.core.running.progress import Advance
from gnrpy.device import spreads
from gnrpy.device.biases import Biases
from gnrpy.device.columns import COLUMNS, OF_A_CIRCUIT, metrics_of, points_of
from gnrpy.device.settings import Devices, devices_at
from gnrpy.device.transistor.channel import BLOCK, HOTTEST, slices
from gnrpy.device.transistor.refinement import Refinement
from gnrpy.errors import ConvergenceError
from gnrpy.uncertainty.bisection import by_bisection
from gnrpy.uncertainty.population import Population, count_of, part_of

#: With uncertain inputs, this many devices estimate the table's error.
TYPICAL = 8
#: The allowance for the channel's discretisation error, relative to the current.
GRID_ERROR = 2e-4
#: A relative error over this fails the run if any solve failed.
USELESS = 0.2
#: A run fails if more than this share of its devices has thermal runaway at any one bias.
MOST_RUNAWAY = 0.002
#: The highest cutoff is found to 2e-4, so what is taken there scatters by the root of that.
_AT_THE_CUTOFF = 0.014
#: A voltage's error is measured against this share of the gate's range: about the width of a peak.
_WIDTH_OF_A_PEAK = 0.1

#: Values by device and row. A key tells whether it is a metric, and has its name.
Columns = dict[tuple[bool, str], Array]


@dataclass
class Rows:
    """The rows of a result, which grow block by block. `advance` is called with numbers of rows."""

    case: Case
    refinement: Refinement
    advance: Advance
    points: list[pl.DataFrame] = field(default_factory=list)
    metrics: list[pl.DataFrame] = field(default_factory=list)
    #: The relative error of the current, by bias.
    errors: list[Array] = field(default_factory=list)

    def __post_init__(self) -> None:
        case, population = self.case, Population(self.case)
        self.counted = spreads.standing_for_all(case)
        self.devices = devices_at(case, self.counted.inputs)
        self.typical = devices_at(
            case, population.equally_likely(TYPICAL) if case.uncertain else {}
        )
        has_indices = len(population.groups) > 1
        self.sensitivity = spreads.Sensitivity(case, self.counted) if has_indices else None
        self.paired = devices_at(case, self.sensitivity.paired) if self.sensitivity else {}
        self.count = count_of(self.devices) + (count_of(self.paired) if self.paired else 0)

    def add(self, gates: Array, drains: Array) -> dict[str, Array]:
        """Adds the rows of some drain voltages. Returns the metrics of each sampled device."""
        biases, count = Biases.product(gates, drains), count_of(self.devices)
        parts = [self._add_points(biases[part]) for part in slices(len(biases), BLOCK // count)]
        metrics, paired = {name: np.hstack([part[name] for part in parts]) for name in parts[0]}, {}
        if self.paired:
            paired = self._solve(self.paired, Biases.starts(gates, drains), len(biases))
        columns = [pl.Series("drain_voltage", drains)]
        for name, values in metrics.items():
            columns += spreads.spread_columns(name, values, self.case, self.counted)
            if self.sensitivity:
                columns += self.sensitivity.columns(name, values, paired[True, name])
        self.metrics.append(pl.DataFrame(columns))
        return metrics

    def _solve(self, devices: Devices, biases: Biases, rows: int) -> Columns:
        """The points, and the metrics of the sweeps that these biases start."""
        solver, work = self.refinement.solver, count_of(devices) / self.count * rows
        found, extremes = self.refinement.channels(devices, biases).operate_and_search(
            solver.pool, solver.stop, lambda share: self.advance(share * work)
        )
        assert biases.history
        metrics = metrics_of(extremes, devices, biases.drain[biases.history.rows == 0])
        # This is 0 where a device runs away.
        points = points_of(found, devices, biases) | {"stability": 1 / found["feedback"]}
        return {(False, name): x for name, x in points.items()} | {
            (True, name): x for name, x in metrics.items()
        }

    def _solve_a_row(self, biases: Biases) -> Columns:
        """`_solve` for devices that lie along one input. Most of them are interpolated."""
        count, solved = count_of(self.devices), list[int]()
        assert biases.history
        width = _WIDTH_OF_A_PEAK * np.ptp(biases.history.gates)

        def solve(indices: Integers) -> Columns:
            solved.extend(indices)
            return self._solve(part_of(self.devices, indices), biases, len(biases))

        def allowed(key: tuple[bool, str], sizes: Array) -> Array:
            column = COLUMNS.get(key[1], COLUMNS["output_conductance"])
            share = self.case.tolerance * max(column.error, 1)
            if key[0] and key[1] in {"fastest_voltage", *OF_A_CIRCUIT} - {"cutoff_frequency"}:
                share = _AT_THE_CUTOFF
            return share * (np.full_like(sizes, width) if column.unit == "V" else sizes)

        columns = by_bisection(solve, count, allowed)
        self.advance(len(biases) * (1 - len(solved) / count))
        return columns

    def _add_points(self, biases: Biases) -> dict[str, Array]:
        """Adds the rows of some biases. Returns the metrics of the sweeps that they start."""
        if spreads.are_in_a_row(self.case):
            found = self._solve_a_row(biases)
        else:
            found = self._solve(self.devices, biases, len(biases))
        weights, stability = self.counted.weights, found.pop((False, "stability"))
        check_runaway(self.case, biases, weights @ (stability <= 0))
        feedback = weights @ (1 / np.where(stability <= 0, 1, stability))
        # Refinement does not look for errors under the tolerance, so no smaller error is reported.
        errors = self.refinement.errors(self.typical, biases) + GRID_ERROR
        errors = np.maximum(errors, self.case.tolerance) * feedback
        if errors.max() > USELESS and self.refinement.failures:
            raise self.refinement.failure()
        columns = [pl.Series("gate_voltage", biases.gate), pl.Series("drain_voltage", biases.drain)]
        for name, values in ((name, x) for (is_metric, name), x in found.items() if not is_metric):
            self.refinement.solver.stop.check()
            columns += spreads.spread_columns(name, values, self.case, self.counted)
            if name == "drain_current":
                columns.append(pl.Series(f"{name}_error", errors * (weights @ np.abs(values))))
        self.points.append(pl.DataFrame(columns))
        self.errors.append(errors)
        return {name: x for (is_metric, name), x in found.items() if is_metric}


def check_runaway(case: Case, biases: Biases, shares: Array) -> None:
    """Raises an error if too many devices run away. `shares` has their share at each bias."""
    if shares.max() <= MOST_RUNAWAY:
        return
    indices = np.flatnonzero(shares > MOST_RUNAWAY)
    first = int(indices[np.abs(biases.drain[indices]).argmin()])
    which = f"{shares[first]:.1%} of the devices heat" if case.uncertain else "the channel heats"
    raise ConvergenceError(
        f"Thermal runaway: at {biases.described(first)}, with thermal_resistance = "
        f"{case.thermal_resistance}, {which} past {HOTTEST:g} K. Lower the voltages or "
        "thermal_resistance, which is in m²·K/W."
    )
