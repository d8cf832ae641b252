"""Builds circuit models of a case's median device and some random ones, on one shared grid."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gnrpy.core.arrays import Array, Integers
from gnrpy.core.inputs.case import Case
from gnrpy.core.inputs.kinds import read_count
from gnrpy.core.running.progress import Advance
from gnrpy.device.biases import Biases
from gnrpy.device.circuit.tables import LIMITS, WORST_SHARES, Solve, Tables, refined_grid
from gnrpy.device.settings import Devices, check_solvable, devices_at, has_second_gate
from gnrpy.device.spreads import drawn_inputs
from gnrpy.device.transistor import run
from gnrpy.device.transistor.channel import BLOCK, HOTTEST, Operations, Wanted, slices
from gnrpy.device.transistor.refinement import Refinement
from gnrpy.device.transistor.rows import GRID_ERROR
from gnrpy.device.traps import STRENGTHS
from gnrpy.errors import Coded, ConvergenceError, InputError, coded
from gnrpy.gas.model.forward import Solver
from gnrpy.uncertainty.population import (
    Inputs,
    Population,
    count_of,
    far_apart,
    joined,
    joint_values,
    part_of,
)

#: The default and the largest number of drawn devices. ngspice reads the whole library for each
#: instance, which takes seconds for a larger one.
USUAL_DEVICES, MOST_DEVICES = 100, 1000
#: In V, about 2 k_BT/e. The gate's range is at least twice this, and the drain's at least this.
LEAST_RANGE = 0.05
#: The grid is refined on this many devices, which lie far apart.
PILOTS = 5
#: The most points of a grid: for one device, and for all together, which is about 4 MB. A large
#: library still has `LEAST_POINTS` for each device.
MOST_POINTS, MOST_IN_ALL, LEAST_POINTS = 6000, 100_000, 1000
#: In a large library, each device is checked at this many drain voltages, from lowest to highest.
_CHECKED_DRAINS = 4
#: That check's rough share of the work on all devices.
_CHECKING = 0.4
#: The kinks at pinch-off may exceed `LIMITS` in this share of the range. More gives a warning.
MOST_MISSED = 0.02
#: The mobility table is refined on `_SURVEYED` biases. Heating by the field sets in over decades,
#: so half of them have drain voltages spread log-uniformly over `_DECADES` decades.
_SURVEYED, _DECADES = 1200, 3
#: The steps of the R2 low-discrepancy sequence: their multiples mod 1 fill the unit square evenly.
_TURNS = (0.7548776662, 0.5698402910)
#: These only shift the drive (see `tables.py`), as traps are frozen. The tables set them to 0.
_SHIFTS = dict.fromkeys(("dirac_voltage", "second_gate_voltage", *STRENGTHS), 0.0)


@dataclass(frozen=True)
class Request:
    """What a library is to hold. The first device has the median inputs."""

    case: Case
    inputs: Inputs
    seed: int | None
    #: In V: the lowest and the highest gate voltage, and the largest |V_d|.
    gates: tuple[float, float]
    drain: float
    #: By device. The drive at the source is share × (V_g − neutral).
    shares: Array
    neutrals: Array

    @property
    def ends(self) -> tuple[float, float]:
        """The lowest and the highest drive at the middle of the channel."""
        low, high = (self.shares * (gate - self.neutrals) for gate in self.gates)
        return float(low.min() - self.drain / 2), float(high.max() + self.drain / 2)

    @property
    def unshifted(self) -> Case:
        return self.case.replace(**_SHIFTS, trap_time=None)

    def biases(self, xs: Array, ys: Array) -> Biases:
        """Biases of the `unshifted` case at x and y. Both gates are at the source's drive."""
        drives, ys = (grid.ravel() for grid in np.broadcast_arrays(xs + ys / 2, ys))
        return Biases(drives, ys, second_gate=drives if has_second_gate(self.case) else None)

    @property
    def survey(self) -> Biases:
        """The biases on which the mobility table is refined.

        No two share a drain voltage, or the gas would be solved only at a few fields.
        """
        along, across = np.outer(_TURNS, np.arange(_SURVEYED)) % 1
        across[1::2] = 10.0 ** (-_DECADES * across[1::2])
        along[:4], across[:4] = (0, 0, 1, 1), (0, 1, 0, 1)
        return self.biases(self.ends[0] + np.ptp(self.ends) * along, self.drain * across)


@dataclass(frozen=True)
class Library:
    request: Request
    tables: Tables
    #: By device: its row in the tables. Devices that differ only by a shift share one.
    rows: Integers
    #: By device, in F: the area times the capacitance of the gates.
    capacitances: Array
    #: The splines' largest error for each of `LIMITS`, and the share of the range over any limit.
    errors: dict[str, float]
    missed: float
    #: The estimated relative error of the currents at the knots.
    solving_error: float
    warnings: list[Coded]


def request_of(case: Case, gates: Array, drains: Array, count: object, seed: object) -> Request:
    """Validates the arguments of `to_spice`."""
    count = USUAL_DEVICES * bool(case.uncertain) if count is None else count
    count = read_count(count, "devices", 0, MOST_DEVICES)
    seed = None if seed is None else read_count(seed, "seed", 0, 2**64 - 1)
    if count and not case.uncertain:
        raise InputError(
            f"devices = {count} needs uncertain inputs, or all are the same. Give a setting a "
            "distribution, give a fit as joint, or leave devices out."
        )
    inputs = _medians(case)
    if count:
        inputs = joined(inputs, drawn_inputs(case, count, seed, 1))
    devices = devices_at(case, inputs)
    ratios = devices.get("second_gate_capacitance", 0) / devices["gate_capacitance"]
    neutrals = devices["dirac_voltage"] - ratios * devices["second_gate_voltage"]
    widening = max(LEAST_RANGE - float(np.ptp(gates)) / 2, 0)
    ends = float(gates.min() - widening), float(gates.max() + widening)
    drain = max(float(np.abs(drains).max()), LEAST_RANGE)
    request = Request(case, inputs, seed, ends, drain, 1 / (1 + ratios), neutrals)
    check_solvable(request.unshifted, request.survey)
    return request


def _medians(case: Case) -> Inputs:
    if not case.uncertain:
        return {}
    population = Population(case)
    inputs = population.at_shares(np.full((1, len(population.groups)), 0.5))
    # The middle row of joint inputs is not at the median of each.
    return inputs | {n: np.median(x, keepdims=True) for n, x in joint_values(case).items()}


def library_of(request: Request, solver: Solver, advance: Advance) -> Library:
    """`advance` is called with fractions of the work after the mobility table."""
    case, survey = request.unshifted, request.survey
    inputs, rows = {}, np.zeros(len(request.shares), dtype=np.int64)
    if case.uncertain:
        each = np.column_stack([request.inputs[name] for name in case.uncertain])
        distinct, rows = np.unique(each, axis=0, return_inverse=True)
        inputs, rows = dict(zip(case.uncertain, distinct.T, strict=True)), rows.ravel()
    devices, refinement = devices_at(case, inputs), run.refined_table(case, survey, solver, inputs)
    while refinement.allow_for_heat(devices, run.some_of(survey, run.SURVEYED // 10)):
        pass
    pilots = part_of(devices, _pilots(inputs, int(rows[0])))
    most = min(max(MOST_IN_ALL // count_of(devices), LEAST_POINTS), MOST_POINTS)

    def solve(some: Devices, share: float) -> Solve:
        return partial(_solve, request, refinement, some, partial(_scaled, advance, share))

    x, y = refined_grid(solve(pilots, 0), request.ends, request.drain, most)
    tables = Tables.of(solve(devices, 1 - _CHECKING), x, y)

    errors, missed = _checked(tables, solve(devices, _CHECKING))
    at_knots = run.some_of(request.biases(x.voltages, y.voltages[:, None]), run.SURVEYED)
    of_table = refinement.errors(pilots, at_knots).max()
    solving = max(of_table + GRID_ERROR, case.tolerance)
    both = devices["gate_capacitance"] + devices.get("second_gate_capacitance", 0)
    capacitances = (1e-17 * both * devices["width"] * devices["length"])[rows]
    warnings = _shortfall(errors, missed, solving, case.tolerance)
    return Library(request, tables, rows, capacitances, errors, missed, solving, warnings)


def _checked(tables: Tables, solve: Solve) -> tuple[dict[str, float], float]:
    """The largest errors between the knots, and the share of the range that is over a limit."""
    x, y, count = tables.x, tables.y, tables.coefficients.shape[1]
    cells = np.arange(len(y) - 1)
    if count > PILOTS:
        cells = np.unique(np.linspace(0, cells[-1], _CHECKED_DRAINS).round().astype(np.int64))
    errors = np.abs(tables.errors(solve, x.within(*WORST_SHARES), y.within(0.5)[cells]))
    is_over = (np.array(list(LIMITS.values())) < errors.T).any(axis=-1).mean(axis=-1)
    missed = np.repeat(x.shares, 2) / 2 @ np.average(is_over, axis=1, weights=y.shares[cells])
    return dict(zip(LIMITS, errors.max(axis=(1, 2, 3)).tolist(), strict=True)), float(missed)


def _pilots(inputs: Inputs, first: int) -> Integers:
    if not inputs:
        return np.array([first])
    scaled = np.column_stack([values / (values.std() or 1) for values in inputs.values()])
    return np.array(far_apart(scaled, PILOTS, first))


def _solve(
    request: Request,
    refinement: Refinement,
    devices: Devices,
    advance: Advance,
    xs: Array,
    ys: Array,
    wanted: Wanted,
) -> Operations:
    biases, solver, parts = request.biases(xs, ys[:, None]), refinement.solver, []
    for some in slices(count_of(devices), BLOCK // len(biases)):
        channels = refinement.channels(part_of(devices, some), biases)
        report = partial(_scaled, advance, channels.count / count_of(devices))
        parts.append(channels.operate(solver.pool, solver.stop, report, wanted))
    found = {name: x.reshape(-1, len(ys), len(xs)) for name, x in joined(*parts).items()}
    if np.isinf(found["feedback"]).any():
        raise ConvergenceError(
            f"Thermal runaway: with thermal_resistance = {request.case.thermal_resistance}, a "
            f"channel heats past {HOTTEST:g} K in the range of the circuit model, which has drain "
            f"voltages from {-request.drain:g} to {request.drain:g} V. Use smaller voltages."
        )
    # Convert derivatives in V_g to derivatives in the drive, which moves by V_g/(1 + ratios).
    ratios = devices.get("second_gate_capacitance", 0) / devices["gate_capacitance"]
    factors = (1 + ratios)[:, None, None]
    return found | {name: found[name] * factors for name in ("slope", "capacitance_ratio")}


def _scaled(advance: Advance, share: float, part: float) -> None:
    advance(share * part)


def _shortfall(
    errors: dict[str, float], missed: float, solving: float, tolerance: float
) -> list[Coded]:
    warnings = []
    if missed > MOST_MISSED or errors["drain_current"] > LIMITS["drain_current"]:
        named = [f"{name} by up to {x:.1%}" for name, x in errors.items() if x > LIMITS[name]]
        message = (
            f"In {missed:.1%} of its range, the circuit model misses {' and '.join(named)}. It is "
            "smooth, so it rounds the corners where a channel pinches off, and any feature finer "
            "than its grid. Use a narrower range of voltages, or fewer devices."
        )
        warnings.append(coded("coarse_model", message))
    if solving > run.ACCEPTABLE * max(tolerance, 1e-3):
        message = (
            f"The currents behind the circuit model have an estimated error of up to "
            f"{solving:.1%}, over tolerance = {tolerance:g}. Raise solve_limit, use a narrower "
            'range of voltages, or hot_carriers = "off".'
        )
        warnings.append(coded("numerical_error", message))
    return warnings
