"""A spline in two voltages, as expressions for ngspice's B sources.

ngspice has no arrays, but `pwl` looks a number up, and `?:` evaluates only one branch. The four
B-splines that overlap in a cell have different indices modulo 4 ("remainders"). So the spline is

    Σ_p Σ_q w_p(x) w_q(y) c_pq(x, y)

where w_p is whichever B-spline of remainder p is not 0 at x, and c_pq is a lookup. Each
coefficient is written once, and a lookup jumps only where its weight is 0. The 16 terms are kept
apart, since ngspice's time to read a line grows as the square of its length.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.device.circuit.tables import ORDER, Knots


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
