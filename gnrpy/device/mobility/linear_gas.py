"""The exact linear-response mobility of a set of carrier gases, as a function of the Fermi level.

A reduced-order model in Rust gives it for any amounts of disorder. If other settings, such as the
width, vary over many devices, a polynomial in them interpolates between a few solved gases.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gnrpy import _core
from gnrpy._core import BOLTZMANN
from gnrpy.core.arrays import Array
from gnrpy.core.running.machine import thread_count
from gnrpy.core.running.signals import Stop
from gnrpy.device.settings import band_edges
from gnrpy.errors import ConvergenceError
from gnrpy.gas.model.forward import Solver
from gnrpy.uncertainty.chaos.coordinates import Axis, Terms, degrees_up_to, shifts_for
from gnrpy.uncertainty.population import far_apart, part_of

#: The kinds of disorder, which scatter holes `hole_scattering_ratio` times as strongly.
DISORDER = tuple(_core.DISORDER)
#: Further than 25 k_BT below the band edge, the mobility no longer changes.
LOWEST_SCALED_LEVEL = math.asinh(-25 / _core.LEVEL_SCALE)
#: The first step between the levels that are solved, and the finest to which it is halved.
_FIRST_STEP, _FINEST_STEP = 0.25, 1 / 64
#: Results are resampled at half that step, so that later cubic interpolation adds no error.
LEVEL_STEP = _FIRST_STEP / 2
#: The reduced-order model is built and checked at this many well-separated sets of disorder.
_CHECKED_DISORDERS = 24
#: Up to this many distinct gases are solved directly: a polynomial and its test cost as much.
_FEW_GASES = 12
#: The number of gases at which a polynomial is tested, and the limits on its terms and degree.
_TESTS, _MOST_TERMS, _MOST_DEGREE = 6, 220, 16

#: The settings of the gas, each by gas.
Gases = dict[str, Array]
#: A magnetic field in T and a frequency in THz. If the field is None, only μ_xx is computed.
Field = tuple[float | None, float]


@dataclass(frozen=True)
class Numerics:
    pauli: bool
    tolerance: float
    threads: int
    stop: Stop

    @classmethod
    def of(cls, solver: Solver) -> Self:
        # On an executor, the solver's threads are those of one task.
        threads = solver.threads if solver.executor is None else thread_count(None)
        return cls(solver.model.pauli, solver.model.tolerance, threads, solver.stop)


class LinearGas:
    """The linear response of gases like `probes` (typical ones first), up to scaled level `top`."""

    def __init__(
        self, probes: Gases, top: float, numerics: Numerics, fields: Sequence[Field] = ((None, 0),)
    ) -> None:
        self._numerics, self._fields = numerics, list(fields)
        self._solved: dict[tuple[float, ...], _core.Responses] = {}
        self._others = [name for name in probes if name not in DISORDER]
        self._disorders = _far_apart(_disorders_of(probes))
        self._nodes: list[tuple[float, ...]] = []
        first = self._keys(part_of(probes, slice(1)))[0]
        self.step, is_coarse = 2 * LEVEL_STEP, True
        while is_coarse:
            self._known = np.arange(LOWEST_SCALED_LEVEL, top + self.step, self.step)
            self.step /= 2
            self._shares = _shares_of_the_carriers(probes, self._known)
            self._responses(first, coarser=self._solved.pop(first, None))
            missed = self._error_between_levels(first)
            # More levels do not help where the miss is only the scatter of those nearby.
            own = np.pad(self._shares * self._own_errors(first), ((0, 0), (3, 3)))
            scatter = sliding_window_view(own, 7, axis=1).max(axis=2) / 3
            is_coarse = (missed > np.maximum(numerics.tolerance / 2, scatter)).any()
            is_coarse &= 2 * self.step > _FINEST_STEP
        self.scaled_levels = LOWEST_SCALED_LEVEL + self.step * np.arange(2 * len(self._known) - 1)
        self._resampling = quintic_weights(self._known, self.scaled_levels)
        missed = missed + self._fit_polynomial(probes)
        own = np.median([self._own_errors(key) for key in self._solved], axis=0)
        #: The relative errors, by field and level.
        self.errors = np.repeat(missed + self._shares * own, 2, axis=1)[:, :-1]

    @property
    def solves(self) -> int:
        return len(self._solved) * len(self._known)

    def log_mobilities(self, gases: Gases) -> NDArray[np.inexact]:
        """By gas, field, entry and level: ln μ_xx, then ln μ_yy and ln μ_xy if B is not None."""
        return np.tensordot(self.at_solved_levels(gases), self._resampling, 1)

    def at_solved_levels(self, gases: Gases) -> NDArray[np.inexact]:
        """`log_mobilities` at the solved levels only, which are every other one."""
        disorders = _disorders_of(gases)
        if self._nodes:
            weights = (self._terms.evaluate(gases).T @ self._inverse).T[..., None, None, None]
            each = (self._at(key, disorders) for key in self._nodes)
            return np.asarray(sum(w * values for w, values in zip(weights, each, strict=True)))
        others = np.array([gases[name] for name in self._others])
        if (others == others[:, :1]).all():
            return self._at(self._keys(part_of(gases, slice(1)))[0], disorders)
        keys = self._keys(gases)
        return np.vstack([self._at(key, disorders[n : n + 1]) for n, key in enumerate(keys)])

    def _keys(self, gases: Gases) -> list[tuple[float, ...]]:
        return list(zip(*(gases[name].tolist() for name in self._others), strict=True))

    def _responses(
        self, key: tuple[float, ...], coarser: _core.Responses | None = None
    ) -> _core.Responses:
        if key not in self._solved:
            numerics, settings = self._numerics, dict(zip(self._others, key, strict=True))
            numerics.stop.check()
            settings |= dict.fromkeys((*DISORDER, "fermi_energy", "field_x", "field_y"), 0.0)
            aims = numerics.tolerance / 2 / np.maximum(self._shares, 0.05)
            cancellation = _core.Cancellation()
            work = partial(
                _core.Responses,
                settings | {"both_bands_screen": 1.0},
                list(zip(self._known.tolist(), aims.tolist(), strict=True)),
                self._disorders,
                self._fields,
                (numerics.pauli, numerics.threads, cancellation),
                coarser,
            )
            try:
                self._solved[key] = numerics.stop.unless_stopped(work)
            except ArithmeticError as failure:
                raise ConvergenceError(
                    f"The gas in the sheet has no solution {failure}. Give the sheet some more "
                    "elastic scattering, such as impurity_density."
                ) from None
            finally:
                cancellation.set()
        return self._solved[key]

    def _at(self, key: tuple[float, ...], disorders: Array) -> NDArray[np.inexact]:
        is_one = (disorders == disorders[0]).all()
        distinct = disorders[:1] if is_one else disorders
        values = self._responses(key).tensors(distinct)
        values = values.reshape(len(self._known), len(self._fields), len(distinct), -1)
        values = values if values.shape[-1] == 1 else values.view(np.complex128)
        values = np.log(
            np.where(values == 0, 1, values)
        )  # the caller knows that μ_xy is 0 at B = 0
        if np.iscomplexobj(values):
            values.imag = np.unwrap(values.imag, axis=0)
        values = values.transpose(2, 1, 3, 0)
        return np.broadcast_to(values, (len(disorders), *values.shape[1:]))

    def _own_errors(self, key: tuple[float, ...]) -> Array:
        """The errors of the solves, by field and level."""
        shape = (len(self._known), len(self._fields), -1)
        return np.asarray(np.reshape(self._solved[key].errors(), shape).max(axis=2).T)

    def _error_between_levels(self, key: tuple[float, ...]) -> Array:
        """The quintic's error by field and level, which is 5/1024 of the sixth difference."""
        values = self._at(key, self._disorders)
        sixths, phases = np.diff(values, 6), values[:, :, 0, 3:-3].imag
        # The real part of μ_xx can be far below its size, and is wanted as closely.
        of_real = np.abs(sixths[:, :, 0].imag * np.tan(phases))
        misses = 5 / 1024 * np.maximum(np.abs(sixths).max(axis=2), of_real).max(axis=0)
        return np.asarray(self._shares * np.pad(misses, ((0, 0), (3, 3)), mode="edge"))

    def _fit_polynomial(self, probes: Gases) -> Array | float:
        """Fits a polynomial in the settings, of rising degree. Returns its error at the tests."""
        keys = self._keys(probes)
        if len(distinct := set(keys)) <= _FEW_GASES:
            for key in sorted(distinct):
                self._responses(key)
            return 0.0
        varied = {
            name: probes[name] for name in self._others if np.ptp(probes[name].clip(max=1e300))
        }
        axes = {n: Axis.over(x, shifts_for(x, None)[0], None) for n, x in varied.items()}
        tested, degree = part_of(probes, slice(_TESTS)), 0
        exact = self.at_solved_levels(tested)
        while True:
            degree += 1
            degrees = degrees_up_to([axis.most_degree for axis in axes.values()], degree)
            terms = Terms(axes, degrees).evaluate(probes).T
            rows, columns = _leja_points(terms, len(axes))
            self._terms, self._nodes = Terms(axes, degrees[columns]), [keys[row] for row in rows]
            self._inverse = np.linalg.inv(terms[np.ix_(rows, columns)])
            misses = self._shares * np.abs(self.at_solved_levels(tested) - exact).max(axis=(0, 2))
            has_room = math.comb(len(axes) + degree + 1, degree + 1) <= _MOST_TERMS
            if (
                misses.max() <= self._numerics.tolerance / 2
                or not has_room
                or degree == _MOST_DEGREE
            ):
                return np.asarray(misses)


def quintic_weights(known: Array, wanted: Array) -> Array:
    """The weights of six-point interpolation on an even grid, by known and wanted level."""
    at = ((wanted - known[0]) / (known[1] - known[0])).clip(0, len(known) - 1)
    first = at.astype(np.int64).clip(2, len(known) - 4) - 2
    weights, t = np.zeros((len(known), len(wanted))), at - first
    for n in range(6):
        others = [(t - m) / (n - m) for m in range(6) if m != n]
        weights[first + n, np.arange(len(wanted))] = np.prod(others, axis=0)
    return weights


def _shares_of_the_carriers(probes: Gases, scaled_levels: Array) -> Array:
    """The weight of an error at each level. It falls below mid-gap, as the other band conducts."""
    edge = (band_edges(probes) / (BOLTZMANN * probes["temperature"])).max()
    return np.asarray(np.exp(np.minimum(edge + _core.LEVEL_SCALE * np.sinh(scaled_levels) + 1, 0)))


def _disorders_of(gases: Gases) -> Array:
    return np.column_stack([gases[name] for name in DISORDER])


def _far_apart(disorders: Array) -> Array:
    logarithms = np.log(disorders + 1e-6 * disorders.max(axis=0) + 1e-300)
    return disorders[far_apart(logarithms, _CHECKED_DISORDERS)]


def _leja_points(terms: Array, settings: int) -> tuple[list[int], list[int]]:
    """Picks interpolation (Leja) points by Gaussian elimination. Returns their rows and terms.

    A higher degree keeps the points of a lower one. Gases far from the centre are weighted down.
    """
    left = terms / (terms[:, : 1 + settings] ** 2).sum(axis=1, keepdims=True)
    rows, columns = [], []
    for column in range(terms.shape[1]):
        row = int(np.abs(left[:, column]).argmax())
        if abs(left[row, column]) > 1e-6:
            left = left - np.outer(left[:, column], left[row] / left[row, column])
            rows.append(row)
            columns.append(column)
    return rows, columns
