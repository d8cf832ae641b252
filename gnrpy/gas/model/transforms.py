"""Linear maps from the rows of a history to frequencies: of whole cycles, and of a whole run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from gnrpy.core.arrays import Array
from gnrpy.gas.model.drive import Drive
from gnrpy.gas.model.nodes import Node
from gnrpy.gas.model.observables import HIGHEST_HARMONIC

Complex = NDArray[np.complex128]
#: More harmonics are fitted than are shown, so that the higher ones do not leak into those.
FITTED_HARMONICS = 2 * HIGHEST_HARMONIC
#: A transform reaches this multiple of the drive's fastest frequency, in at most so many rows.
REACH, MOST_FREQUENCIES = 10, 1000
#: The field's transform takes this many of its means in each row.
_FINER = 8


class Transform(Protocol):
    @property
    def frequency(self) -> Array:
        """In THz, rising."""

    @property
    def rows(self) -> slice:
        """The rows that it takes."""

    @property
    def gains(self) -> Array:
        """By frequency: the size of the weight that one of those rows has."""

    def of(self, values: Array) -> Complex:
        """Turns the first axis from all rows into frequencies."""


@dataclass(frozen=True)
class Cycles:
    """Fits `count` whole cycles up to the time `end` as Σ aₙ sin(2πnνt + φₙ), and gives aₙ e^(iφₙ).

    Least squares does not need the period to be a whole number of rows. Harmonics that the rows
    cannot resolve are left out. Without a whole cycle there is only the mean of all rows.
    """

    time: Array
    fundamental: float
    count: int
    end: float

    @property
    def start(self) -> float:
        return max(self.end - self.count / self.fundamental, 0.0) if self.count else 0.0

    @cached_property
    def rows(self) -> slice:
        first, last = np.searchsorted(self.time, np.array([self.start, self.end]) + 1e-9)
        return slice(min(int(first), int(last) - 1), int(last))

    @cached_property
    def _matrix(self) -> Complex:
        time, in_a_cycle = self.time[self.rows], 1 / (self.fundamental * self.time[1])
        fitted = int(max(min((in_a_cycle - 1) / 2 + 1e-9, FITTED_HARMONICS), 0)) * (self.count > 0)
        angles = np.outer(math.tau * self.fundamental * time, np.arange(fitted + 1))
        design = np.hstack([np.cos(angles), np.sin(angles[:, 1:])])
        cosines, sines = np.split(np.linalg.pinv(design), [fitted + 1])
        return np.asarray(1j * cosines + np.pad(sines, ((1, 0), (0, 0))))[: HIGHEST_HARMONIC + 1]

    @property
    def frequency(self) -> Array:
        return self.fundamental * np.arange(len(self._matrix), dtype=np.float64)

    @property
    def gains(self) -> Array:
        return np.asarray(np.sqrt((np.abs(self._matrix) ** 2).mean(axis=1)))

    @property
    def averaging(self) -> Array:
        """The weight of each of all rows in the mean."""
        return np.pad(self._matrix[0].imag, (self.rows.start, len(self.time) - self.rows.stop))

    def of(self, values: Array) -> Complex:
        return np.asarray(np.einsum("hr,r...->h...", self._matrix, values[self.rows]))


@dataclass(frozen=True)
class WholeRun:
    """∫ X e^(2πiνt) dt, by the trapezoidal rule.

    Under a constant field, X is `held` at its last value for ever, so that cutting it off adds
    nothing. It then has no transform at 0.
    """

    time: Array
    drive: Drive
    held: bool

    @classmethod
    def under(cls, drive: Drive, time: Array, nodes: Sequence[Node]) -> Self:
        return cls(time, drive, held=any(node["field_x"] for node in nodes))

    @cached_property
    def rows(self) -> slice:
        """The last row is left out if it comes before its time."""
        step, count = self.time[1], len(self.time)
        return slice(0, count - bool(abs(self.time[-1] - (count - 1) * step) > 1e-6 * step))

    @cached_property
    def _bins(self) -> NDArray[np.int64]:
        """The frequencies, in units of 1/2T."""
        intervals = self.rows.stop - 1
        last = min(math.ceil(REACH * self.drive.fastest * 2 * intervals * self.time[1]), intervals)
        return np.arange(self.held, last + 1, last // MOST_FREQUENCIES + 1)

    @property
    def frequency(self) -> Array:
        return np.asarray(self._bins / (2 * (self.rows.stop - 1) * self.time[1]))

    @property
    def gains(self) -> Array:
        return np.full(len(self._bins), self.time[1])

    def of(self, values: Array) -> Complex:
        samples = values[self.rows].copy()
        samples[[0, -1]] /= 2
        return self._summed(samples, self.time[1], values[self.rows.stop - 1])

    def of_field(self, constant: Array, amplitude: Array) -> Complex:
        """The same of the whole field, by frequency and node. It is exact across a jump too."""
        step, count = self.time[1] / _FINER, (self.rows.stop - 1) * _FINER + 1
        blur = np.sinc(self.frequency * step)
        waveform = self._summed(self.drive.means(step, count), step, np.zeros(())) / blur
        return np.outer(waveform, amplitude) + np.outer(self.of(np.ones(len(self.time))), constant)

    def _summed(self, samples: Array, step: float, last: Array) -> Complex:
        sums = np.fft.rfft(samples, 2 * (len(samples) - 1), axis=0)[self._bins].conj() * step
        if self.held:
            # The trapezoidal rule's sum over all later rows.
            later = 0.5j * step * (-1.0) ** self._bins / np.tan(np.pi * self.frequency * step)
            sums += np.multiply.outer(later, last)
        return np.asarray(sums)
