"""The one model of the errors: independent noise, plus a misfit that is smooth from row to row.

Residuals are normal, with the covariance (factor × noise)² + size² × kernel. The factor, the size
and the kernel are unknown, so they are marginalised over a grid. Each grid point is a "cell".
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gnrpy.core.arrays import Array

#: A cell may be pruned if its posterior probability is below this at every point tested.
NEGLIGIBLE = 1e-4
#: Smaller exponents are raised to this, since arithmetic on underflowing numbers is slow.
_LEAST_EXPONENT = -40

#: The values of an unknown, and the prior probability of each.
Grid = tuple[Array, Array]
KNOWN: Grid = np.ones(1), np.ones(1)
NO_MISFIT: Grid = np.zeros(1), np.ones(1)


@dataclass(frozen=True)
class _Cells:
    """The grid of noise factors and misfit sizes for one kernel."""

    #: By row and mode: the eigenvectors of kernel[i, j] / (noise[i] × noise[j]).
    modes: Array
    #: By mode and cell: how much the misfit lowers the precision there.
    reliefs: Array
    #: By cell. An offset is the log prior plus the log of the Gaussian normalisation.
    factors: Array
    sizes: Array
    offsets: Array

    @cached_property
    def weights(self) -> Array:
        """By cell: the factors on each mode's square, on the sum of all squares, and on 1."""
        return np.vstack([self.reliefs, -(self.factors**-2.0), 2 * self.offsets])

    def some(self, kept: NDArray[np.bool_]) -> "_Cells":
        modes = (self.reliefs[:, kept] > NEGLIGIBLE / 10).any(axis=1)
        by_cell = (values[kept] for values in (self.factors, self.sizes, self.offsets))
        return _Cells(self.modes[:, modes], self.reliefs[np.ix_(modes, kept)], *by_cell)


@dataclass(frozen=True)
class Likelihood:
    #: By row: the noise of a residual, and whether the unknown factor multiplies it.
    noise: Array
    is_scaled: NDArray[np.bool_]
    cells: list[_Cells]
    #: If rows share some of their noise, the matrix that makes residuals/noise independent.
    decorrelation: Array | None = None

    @classmethod
    def of(
        cls,
        noise: Array,
        is_scaled: NDArray[np.bool_],
        factors: Grid = KNOWN,
        misfits: Sequence[tuple[Array, Grid]] = (),
        shared: Array | None = None,
    ) -> Self:
        """`misfits` pairs kernels with grids of sizes. If given, `is_scaled` must be uniform.

        Beside them, `shared` may have more noise, by row and by independent source.
        """
        kernels, matrix = [kernel / np.outer(noise, noise) for kernel, _ in misfits], None
        if shared is not None:
            shapes, strengths, _ = np.linalg.svd(shared / noise[:, None], full_matrices=False)
            matrix = np.eye(len(noise)) - shapes * (1 - 1 / np.hypot(1, strengths)) @ shapes.T
            kernels = [matrix @ kernel @ matrix for kernel in kernels]
        spectra = [
            (*np.linalg.eigh(kernel), grid)
            for kernel, (_, grid) in zip(kernels, misfits, strict=True)
        ]
        cells = []
        for eigenvalues, modes, sizes in spectra or [
            (np.empty(0), np.empty((len(noise), 0)), NO_MISFIT)
        ]:
            factor, size = (x.ravel() for x in np.meshgrid(factors[0], sizes[0]))
            prior = np.log(np.outer(sizes[1], factors[1]).ravel()) - is_scaled.sum() * np.log(
                factor
            )
            ratios = np.outer(eigenvalues.clip(0), (size / factor) ** 2)
            offsets = prior - np.log1p(ratios).sum(axis=0) / 2
            whole = _Cells(modes, ratios / (1 + ratios) / factor**2, factor, size, offsets)
            cells.append(whole.some(np.ones(len(size), dtype=bool)))
        return cls(noise, is_scaled, cells, matrix)

    @cached_property
    def _all_modes(self) -> tuple[Array, NDArray[np.int64]]:
        """The modes of all kernels, each with a column for every row of its `weights`. And ends."""
        padded = [np.pad(cells.modes, ((0, 0), (0, 2))) for cells in self.cells]
        return np.hstack(padded), np.cumsum([modes.shape[1] for modes in padded])

    def _terms(self, residuals: Array) -> tuple[NDArray[np.float32], Array]:
        """The terms by point and cell, divided by each point's largest, and the log of that."""
        standard = residuals / self.noise
        standard = standard if self.decorrelation is None else standard @ self.decorrelation
        known, scaled = (standard**2 @ rows for rows in (~self.is_scaled, self.is_scaled))
        # This is twice the logarithm. The array is large, so one product fills it, and it is then
        # changed in place.
        twice = np.empty((len(standard), sum(len(x.sizes) for x in self.cells)))
        (modes, ends), first = self._all_modes, 0
        squares = np.square(standard @ modes)
        squares[:, ends - 2], squares[:, ends - 1] = scaled[:, None], 1
        for cells, end in zip(self.cells, ends, strict=True):
            own, count = squares[:, end - len(cells.weights) : end], len(cells.sizes)
            np.matmul(own, cells.weights, out=twice[:, first : first + count])
            first += count
        largest = twice.max(axis=1)
        twice -= largest[:, None]
        terms = np.exp(twice.clip(2 * _LEAST_EXPONENT, out=twice).astype(np.float32) / 2)
        return terms, (largest - known) / 2

    def log(self, residuals: Array) -> Array:
        """The log likelihood of each point, up to a constant."""
        terms, log_largest = self._terms(residuals)
        return np.asarray(log_largest + np.log(terms.sum(axis=1, dtype=float)))

    def _shares(self, residuals: Array) -> list[Array]:
        """The posterior probabilities of the cells: for each kernel, by point and cell."""
        terms = self._terms(residuals)[0]
        shares = terms / terms.sum(axis=1, dtype=float, keepdims=True)
        return np.split(shares, np.cumsum([len(cells.sizes) for cells in self.cells])[:-1], axis=1)

    def pruned(self, residuals: Array) -> Self:
        """A faster likelihood, without the cells that are negligible at all these points."""
        kept = [shares.max(axis=0) > NEGLIGIBLE for shares in self._shares(residuals)]
        pairs = zip(self.cells, kept, strict=True)
        return replace(self, cells=[cells.some(some) for cells, some in pairs if some.any()])

    def whitening(self, residuals: Array) -> Callable[[Array], Array]:
        """Returns the function that whitens residuals, with the errors implied at one point.

        It uses the precision averaged over the cells' posterior, as in expectation–maximisation,
        so a least-squares step on the whitened residuals raises the likelihood.
        """
        by_kernel = zip(self.cells, self._shares(residuals[None]), strict=True)
        pairs = [(cells, x[0]) for cells, x in by_kernel if x.sum() > NEGLIGIBLE]
        scaled = sum(shares @ cells.factors**-2.0 for cells, shares in pairs)
        diagonal = np.where(self.is_scaled, scaled, 1.0)
        if self.decorrelation is None and not any(cells.modes.size for cells in self.cells):
            return lambda rows: rows * np.sqrt(diagonal) / self.noise
        reliefs = sum(
            cells.modes * (cells.reliefs @ shares) @ cells.modes.T for cells, shares in pairs
        )
        # Rounding must not take a precision below 0.
        precision = np.diag(diagonal * (1 + 1e-10)) - reliefs
        root = np.linalg.cholesky(precision)
        root = root if self.decorrelation is None else self.decorrelation @ root
        matrix = root / self.noise[:, None]
        return lambda rows: rows @ matrix

    def draw(self, residuals: Array, generator: np.random.Generator) -> tuple[Array, Array]:
        """For each point, draws a noise factor and a misfit size from their posterior."""
        below = np.hstack(self._shares(residuals)).cumsum(axis=1)
        cells = (below < below[:, -1:] * generator.random((len(below), 1))).sum(axis=1)
        factors = np.concatenate([group.factors for group in self.cells])
        return factors[cells], np.concatenate([group.sizes for group in self.cells])[cells]

    def median_errors(self, residuals: Array, draws: int) -> tuple[float, float]:
        """The medians of `draws` noise factors and misfit sizes, for one point's residuals."""
        factors, sizes = self.draw(np.tile(residuals, (draws, 1)), np.random.default_rng(0))
        return float(np.median(factors)), float(np.median(sizes))
