"""Writes a transistor's circuit model as one self-contained ngspice subcircuit.

Its splines become expressions for B sources. ngspice has no arrays, but `pwl` looks a number up,
and `?:` evaluates only one branch. The four B-splines that overlap in a cell have different indices
modulo 4 ("remainders"). So a spline is

    Σ_p Σ_q w_p(x) w_q(y) c_pq(x, y)

where w_p is whichever B-spline of remainder p is not 0 at x, and c_pq is a lookup. Each
coefficient is written once, and a lookup jumps only where its weight is 0. The 16 terms are kept
apart, since ngspice's time to read a line grows as the square of its length.
"""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import PHYSICAL, SETTINGS
from gnrpy.device.circuit.library import USUAL_DEVICES, Library, library_of, request_of
from gnrpy.device.circuit.tables import FLOOR, LIMITS, ORDER, Knots
from gnrpy.device.settings import has_second_gate
from gnrpy.device.transistor.result import Curves
from gnrpy.device.transistor.run import expected_solves
from gnrpy.device.traps import has_traps
from gnrpy.errors import InputError, shown, warn_of
from gnrpy.gas.solving import Execution, solving

#: These words have another meaning in ngspice, and cannot name a subcircuit.
_RESERVED = ("gnd", "device", "params", "temper")
#: ln G is clamped to within this margin of its table's range, so that no step of Newton's method
#: overflows.
_MARGIN = 3
#: The capacitance from drain to source, as a share of the gate's. A pinched-off drain has no
#: capacitance of its own, so this must exceed the splines' error, or the simulation of an unloaded
#: ring oscillator stalls.
_DRAIN_CAPACITANCE = LIMITS["input_capacitance"]
#: A charge's rate is held as a voltage in this unit, in A. ngspice's default tolerances then agree.
_CURRENT_UNIT = 1e-6
#: In H. Any inductance would do: with uic, its first voltage times the first step is this × 1 A.
_START = 1e-12


def read_name(name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", name):
        raise InputError(
            f"name = {shown(name)} is no name for a subcircuit. Use up to 64 plain letters, digits "
            'and underscores, with a letter first, as in "gfet".'
        )
    if name.lower() in _RESERVED:
        raise InputError(f"name = {shown(name)} means something else in a netlist. Choose another.")
    return name


def library_text(curves: Curves, name: str, devices: object, seed: object, **how: Any) -> bytes:
    """Solves and formats the library. Its header repeats the warnings of the transistor's run."""
    name = read_name(name)
    request = request_of(curves.case, curves.gate_voltages, curves.drain_voltages, devices, seed)
    case, execution = request.unshifted, Execution(**how)
    work, count = expected_solves(case, request.survey), len(request.shares)
    # The mobility table costs about as much as the usual number of devices.
    rest = count / (count + USUAL_DEVICES)
    with solving("Circuit model", case, case.tolerance, work, execution, rest) as (solver, advance):
        library = library_of(request, solver, advance)
    warn_of(library.warnings)
    comments = [
        f"* {line}".rstrip()
        for paragraph in _header(library, name, curves.warnings)
        for line in textwrap.wrap(paragraph, 110, subsequent_indent="  ") or [""]
    ]
    return "\n".join([*comments, *_subcircuit(library, name), ""]).encode()


def _header(library: Library, name: str, warnings: Sequence[str]) -> Iterator[str]:
    request, errors, tables = library.request, library.errors, library.tables
    case, count = request.case, len(library.rows) - 1
    yield f"{name}: a graphene transistor for ngspice, from gnrpy {_core.VERSION}"
    yield f"Use: X1 drain gate source {name}{' device=1' if count else ''}"
    yield ""
    yield (
        f"Range: Vgs from {request.gates[0]:.6g} to {request.gates[1]:.6g} V, and Vds from "
        f"{-request.drain:.6g} to {request.drain:.6g} V, "
        f"on {len(tables.x)} by {len(tables.y)} points."
    )
    corners = ""
    if library.missed:
        corners = (
            f" The current is within {LIMITS['drain_current']:.0%} and both slopes within "
            f"{LIMITS['transconductance']:.0%} in all but {library.missed:.2%} of the range."
        )
    yield (
        f"Error: between the points, at most {errors['drain_current']:.2%} was found in the "
        f"current, {errors['transconductance']:.2%} in gm (near its zeros, of {FLOOR:.0%} of its "
        f"peak) and {errors['input_capacitance']:.2%} in the input capacitance.{corners} "
        f"The currents at the points have an estimated error of {library.solving_error:.2%}."
    )
    yield (
        "Outside the range: the conductance I/Vds levels off smoothly, so the channel is a "
        "resistor, and the gate keeps the capacitance of its dielectric. That helps a circuit to "
        "converge. It is no prediction, and ngspice gives no warning."
    )
    traps = "at rest, as after a long time at Vgs = 0" if has_traps(case) else "(there are none)"
    second = "(there is none)"
    if has_second_gate(case):
        second = "at second_gate_voltage from the source, with no capacitance to the first"
    yield f"Traps are frozen {traps}. The second gate is frozen {second}."
    yield (
        "The model is quasi-static, and conserves charge. Its heating follows the bias at once. It "
        "has no noise, and does not follow the circuit's temperature. Its only parasitic is "
        f"{_DRAIN_CAPACITANCE:.0%} of the gate's capacitance from drain to source, for stability."
    )
    yield from (f"Warning: {warning}" for warning in (*warnings, *library.warnings))
    yield ""
    settings = [
        f"{key} = {value} {PHYSICAL[key].unit if key in PHYSICAL else ''}".rstrip()
        for key, value in vars(case).items()
        if key in SETTINGS and key not in case.uncertain and value != SETTINGS[key].default
    ]
    yield f"Settings: {'; '.join(settings)}"
    if request.inputs:
        drawn = f" Devices 1 to {count} are drawn, with seed = {request.seed}." if count else ""
        yield f"Device 0, the default, has the median inputs.{drawn}"
        yield ", ".join(["device", *(f"{n} ({PHYSICAL[n].unit or 1})" for n in request.inputs)])
        for device, values in enumerate(zip(*request.inputs.values(), strict=True)):
            yield ", ".join([str(device), *(f"{value:.7g}" for value in values)])


def _subcircuit(library: Library, name: str) -> Iterator[str]:
    """Each node has the prefix gn_, so that no `.global` node takes its place.

    It declares the multiplier m, and applies it at the terminals. Otherwise ngspice would scale
    some of the inner elements and not others.
    """
    request, tables, last = library.request, library.tables, len(library.rows) - 1
    x, y, device = ("v(gn_x)", tables.x), ("abs(v(gn_y))", tables.y), "nint(v(gn_number))"
    gate, drain = "v(gn_g,gn_s)", "v(gn_d,gn_s)"

    def table(which: int, node: str, scale: float = 1) -> Iterator[str]:
        """Sums a spline's terms as currents into 1 Ω. The caller adds the table's mid-value."""
        yield f"R{node} gn_{node} 0 1 noisy=0"
        row = "nint(v(gn_row))" if library.rows.any() else "0"
        for n, term in enumerate(spline_terms(tables.coefficients[which], row, x, y)):
            yield f"B{node}{n} 0 gn_{node} I={tables.steps[which] / scale:.10g}*{term}"

    def charge(which: int, node: str, factor: str) -> Iterator[str]:
        """A charge. The spline is scaled so that its node spans about 1 V."""
        scale = tables.steps[which] * max(np.abs(tables.coefficients[which]).max(), 1)
        yield from table(which, f"t{node}", scale)
        value = f"(v(gn_t{node}){number(tables.middles[which] / scale)})"
        yield f"B{node} gn_{node} 0 V={scale / unit:.10g}*{factor}*{value}"

    def current(terminal: str, held: str, steady: str = "") -> Iterator[str]:
        """A terminal's current to the source: `steady`, plus the rate of the charge `held`."""
        yield f"Bheld{terminal} 0 gn_rate{terminal} I={held}"
        yield f"Lrate{terminal} gn_rate{terminal} 0 {unit / _CURRENT_UNIT:.4g}"
        rate = f"(v(gn_start)*time>{_START / 2:g} ? 0 : v(gn_rate{terminal}))"
        yield f"B{terminal} gn_{terminal} gn_s I={{m}}*({steady}{_CURRENT_UNIT:g}*{rate})"

    # A charge is given as the voltage on this capacitance, so that it is of the order of volts.
    unit = float(f"{np.median(library.capacitances):.4g}")
    reach = np.abs(tables.coefficients[0]).max() * tables.steps[0] + _MARGIN
    conductance = f"exp(max(min(v(gn_log),{reach:.4g}),{-reach:.4g}){number(tables.middles[0])})"
    beyond = f"{lookup(device, library.capacitances / unit)}*{overshoot(*x)}"
    drive = f"{lookup(device, request.shares)}*({gate}-{lookup(device, request.neutrals)})"
    yield f".subckt {name} gn_d gn_g gn_s device=0 m=1"
    yield f".if (device < 0 || device > {last} || device != floor(device))"
    yield f"Dnone gn_d gn_s device_must_be_a_whole_number_from_0_to_{last}"
    yield ".endif"
    yield "* The device's number is a source, so that alter changes it with no new parsing."
    yield "Vdevice gn_number 0 {device}"
    yield f"Brow gn_row 0 V={lookup(device, library.rows.tolist())}"
    yield "* The tables are in x, the gate's drive at mid-channel, and in the size of y."
    yield f"Bx gn_x 0 V={drive}-0.5*{drain}"
    # Both nodes are linear in the terminals, so every step of Newton's method has them exactly.
    yield "Ey gn_y 0 gn_d gn_s 1"
    yield "* The channel's current is G Vds, and the first table is ln G."
    yield from table(0, "log")
    yield "* The gate's charge Qg, and the drain's less its even share, Qd + Qg/2."
    yield from charge(1, "qg", conductance)
    yield from charge(2, "qd", f"{drain}*{conductance}")
    yield f"Bbeyond gn_gate gn_qg V={beyond}"
    yield "* Inductors turn the charges into currents. With uic they start empty, so those currents"
    yield "* are left out in the first step, which Lstart detects. Cgs then holds the gate."
    yield from ("Istart 0 gn_start 1", f"Lstart gn_start 0 {_START:g}")
    yield f"Cgs gn_g gn_s {{m*{unit:.4g}}}"
    yield f"Cds gn_d gn_s {{m*{_DRAIN_CAPACITANCE * unit:.4g}}}"
    yield from current("g", f"v(gn_gate)-{gate}")
    yield from current("d", "v(gn_qd)-0.5*v(gn_gate)", f"{drain}*{conductance}+")
    yield f".ends {name}"


def number(value: float) -> str:
    """Formats a number with its sign, and with as many digits as ngspice keeps."""
    return f"{value:+.10g}"


def lookup(index: str, values: Iterable[float]) -> str:
    """The value at an index, which is a whole number from 0."""
    listed = [f"{value + 0.0:.10g}" for value in values]
    if len(set(listed)) == 1:
        return f"({listed[0]})"
    return f"pwl({index},{','.join(f'{n},{value}' for n, value in enumerate(listed))})"


def spline_terms(
    coefficients: Array, row: str, x: tuple[str, Knots], y: tuple[str, Knots]
) -> Iterator[str]:
    """Yields the 16 terms of the spline.

    `coefficients` is indexed by row, B-spline of y and B-spline of x. `x` and `y` each pair the
    expression of a voltage with its knots.
    """
    for p, q in product(range(ORDER), repeat=2):
        block = coefficients[:, q::ORDER, p::ORDER]
        _, height, width = block.shape
        index = f"{width}*({height}*{row}+{_index(*y, q)})+{_index(*x, p)}"
        yield f"{_weight(*x, p)}*{_weight(*y, q)}*{lookup(index, block.ravel().tolist())}"


def overshoot(voltage: str, knots: Knots) -> str:
    """The part of a voltage beyond the knots that a spline does not follow."""
    low, high = (
        f"{voltage}{number(-knots.voltages[end])}-{_eased(voltage, knots, end)}" for end in (0, -1)
    )
    return _choice(voltage, knots.voltages[[0, -1]].tolist(), [low, "0", high])


def _eased(voltage: str, knots: Knots, end: int) -> str:
    """The distance beyond an end, which levels off at the width of the cell there."""
    width = np.diff(knots.voltages)[end]
    return f"{width:.10g}*tanh(({voltage}{number(-knots.voltages[end])})*{1 / width:.10g})"


def _choice(voltage: str, bounds: Sequence[float], branches: Sequence[str]) -> str:
    """Nested conditionals that pick a branch by binary search. Bounds separate the branches."""
    if not bounds:
        return f"({branches[0]})"
    half = len(bounds) // 2
    below = _choice(voltage, bounds[:half], branches[: half + 1])
    above = _choice(voltage, bounds[half + 1 :], branches[half + 1 :])
    return f"({voltage}<{bounds[half]:.10g} ? {below} : {above})"


def _index(voltage: str, knots: Knots, remainder: int) -> str:
    """An expression for which of the B-splines with this remainder is nonzero at the voltage.

    Each B-spline ends at the knot after its own index.
    """
    bounds = knots.voltages[remainder + 1 : -1 : ORDER].tolist()
    return _choice(voltage, bounds, [str(n) for n in range(len(bounds) + 1)])


def _weight(voltage: str, knots: Knots, remainder: int) -> str:
    """The value of the nonzero B-spline with this remainder.

    It is a cubic in each cell, and levels off beyond the first and last knots.
    """
    taylor = [
        knots.basis(knots.voltages, n)[:, remainder::ORDER].sum(axis=1) / math.factorial(n)
        for n in range(ORDER)
    ]
    cubics = []
    for start, a, b, c, d in list(zip(knots.voltages, *taylor, strict=True))[:-1]:
        t = f"({voltage}{number(-start)})"
        cubics.append(f"(({d:.10g}*{t}{number(c)})*{t}{number(b)})*{t}{number(a)}")
    low, high = (
        f"{taylor[0][end]:.10g}{number(taylor[1][end])}*{_eased(voltage, knots, end)}"
        for end in (0, -1)
    )
    return _choice(voltage, knots.voltages.tolist(), [low, *cubics, high])
