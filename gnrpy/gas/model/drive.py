"""The field in time. Its waveform is defined in Rust, for both solvers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.core.inputs.traces import NEEDS, Trace
from gnrpy.gas.model.nodes import Node, is_at_rest

#: A pulse is over this many widths after its start, where its envelope is 0.2% of its height.
PULSE_WIDTHS = 3.5
#: A table's `fastest` frequency has this share of its power below it. The rest may be noise.
MOST_OF_THE_POWER = 0.9
#: The constant field along x, and the amplitude.
FIELDS = ("field_x", "drive_field")


@dataclass(frozen=True)
class Drive:
    """A waveform of the height 1, which all nodes share. Each has its own `drive_field`."""

    #: sine, pulse, square or table.
    form: str
    #: In THz and ps, or 0 where the form has none.
    frequency: float
    width: float
    times: tuple[float, ...] = ()
    values: tuple[float, ...] = ()

    @property
    def end(self) -> float:
        """The time in ps at which it is over."""
        if self.form == "table":
            return self.times[-1]
        return {"sine": math.inf, "pulse": PULSE_WIDTHS * self.width}.get(self.form, self.width)

    @cached_property
    def fastest(self) -> float:
        """The frequency in THz that steps and rows must resolve."""
        if self.form != "table":
            # A Gaussian's power falls to a tenth 0.8/w from its centre, as a square's does.
            return self.frequency + (self.width and 0.8 / self.width)
        count = 4 * len(self.times)
        means = self.means(self.end / count, count + 1)
        power = np.cumsum(np.abs(np.fft.rfft(means, 4 * count)) ** 2)
        return float(1 + np.searchsorted(power, MOST_OF_THE_POWER * power[-1])) / (4 * self.end)

    def height_after(self, time: float) -> float:
        """Its largest size from a time on, if it ends."""
        later = np.linspace(time, max(self.end, time), 4096)
        return float(np.abs(_core.waveform(self, later)[0]).max())

    def means(self, step: float, count: int) -> Array:
        """Its means over `count` intervals around 0, `step` and so on. They are right at a jump."""
        bounds = ((np.arange(count + 1) - 0.5) * step).clip(0, (count - 1) * step)
        return np.diff(_core.waveform(self, bounds)[1]) / step

    def fields(self, nodes: Sequence[Node], time: Array) -> Array:
        """The whole field along x in V/µm, by row and node."""
        constant, amplitude = (np.array([x[name] for x in nodes]) for name in FIELDS)
        return np.asarray(constant + np.outer(_core.waveform(self, time)[0], amplitude))


def drive_of(case: Case) -> Drive | None:
    if isinstance(given := case.drive, Trace):
        shape = np.array(given.fields) / given.height
        return Drive("table", 0, 0, given.times, tuple(shape.tolist()))
    if not (needed := NEEDS[given]):
        return None
    frequency, width = (vars(case)[name] if name in needed else 0 for name in NEEDS["pulse"][1:])
    return Drive(given, frequency, width)


def is_transient(case: Case) -> bool:
    """Whether a run is about its history alone: under a drive that ends, or cooling at rest."""
    if case.drive != "none":
        return case.drive != "sine"
    return case.initial_temperature is not None and case.solver != "steady" and is_at_rest(case)


def is_in_time(case: Case) -> bool:
    """Whether a run is not meant to reach a steady state."""
    return case.drive == "sine" or is_transient(case)
