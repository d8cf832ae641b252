"""Samples of a posterior with bent ridges and several peaks, by adaptive importance sampling.

Draws come from a mixture of local proposals, and a draw's weight is the posterior over the mixture.
New proposals are placed at the heaviest draws, where the mixture is too thin, and at the outermost
samples, so that it follows a ridge to its end. This is incremental mixture importance sampling.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from gnrpy.core.arrays import Array
from gnrpy.errors import Coded, ConvergenceError, coded
from gnrpy.lab.inference.emulator import farthest_rows
from gnrpy.lab.inference.priors import Prior
from gnrpy.lab.inference.proposals import Proposals

SAMPLES = 4000
#: Effective sample sizes: the target, and the least before a fit warns. At the target, the ends of
#: an 80% interval are known to 2% of its width, or to 7% for a parameter that is only bounded.
WANTED, LEAST_EFFECTIVE = 1050, 200
#: Sampling also goes on while the share `BEYOND` of the samples lies past one end of a parameter's
#: range of `CALM_ROUNDS` rounds earlier. Chance puts about a thousandth there.
BEYOND, CALM_ROUNDS = 0.005, 3
#: The limit on draws. Nearly every fit needs under a third of it.
MOST_DRAWS = 50_000
#: Each round adds this many centres at the heaviest draws, and as many at the outermost.
NEW_CENTRES = 4
#: The outermost centres are picked from samples whose weights are raised to this power. Such
#: samples lie beside a bent ridge, and a Newton step brings their proposals back to it.
WIDEST = 0.1
#: A centre gets one proposal for each of these dampings, added to the Hessian's diagonal. Along a
#: ridge their widths are about 0.8, 0.45 and 0.1 in scores, and the draws show which fits best.
DAMPINGS = (0.5, 4, 100)
#: A new proposal gives `FIRST_DRAWS` draws. In one round, the older proposals together give at most
#: `MOST_GROWTH` times all draws so far.
FIRST_DRAWS, MOST_GROWTH = 12, 0.3
#: The iterations that fit the proposals' mixture weights. More would leave gaps in the tails.
SHARING_STEPS = 4
#: The number of disjoint subsets of the draws that R̂ compares.
PARTS = 4
#: Exponents are clipped to this size, so that their exponentials fit in single precision.
_LARGEST = 60
#: A draw resampled this often makes a quarter of the Σ count² that `LEAST_EFFECTIVE` allows.
_LOPSIDED = SAMPLES / LEAST_EFFECTIVE**0.5 / 2


class Target(Protocol):
    """A posterior, as the sampler sees it. `Posterior` explains each method."""

    def log(self, scores: Array) -> Array: ...

    def slopes(self, scores: Array) -> tuple[Array, Array]: ...


class Mixing(NamedTuple):
    #: The effective sample size.
    effective: float
    #: R̂ of the worst parameter: the spread of all draws over that within their subsets.
    rhat: float
    #: Whether the range of the samples had stopped growing.
    has_settled: bool

    @property
    def warnings(self) -> list[Coded]:
        if self.effective >= LEAST_EFFECTIVE and self.has_settled:
            return []
        cause = f"it has few independent samples, only {self.effective:.0f}"
        if self.effective >= LEAST_EFFECTIVE:
            cause = "the range of its samples was still growing"
        message = (
            f"The sampler has not mixed: {cause}. So the intervals, and the weights of any peaks, "
            "are rough. Fit fewer parameters, or narrow their priors."
        )
        return [coded("not_mixed", message)]


class Sampler:
    """The importance sampler. It works in the priors' scores, from proposals at `centres`."""

    def __init__(
        self, target: Target, priors: list[Prior], centres: Array, generator: np.random.Generator
    ) -> None:
        self._target, self._priors = target, [prior.straightened() for prior in priors]
        self._generator, self._centres = generator, centres
        self._proposals = self._proposals_at(centres)
        self._start(np.full(len(self._proposals), FIRST_DRAWS))

    def restart(self) -> None:
        """Draws afresh from the same proposals, after the posterior has changed."""
        self._start(self._shared_out(min(self._counts.sum(), 2 * WANTED)))

    def _start(self, counts: Array) -> None:
        #: By proposal: how many draws it has given.
        self._counts = np.zeros(len(counts))
        #: By draw: its scores, its log posterior, and the logarithm of the scale of its densities.
        self._scores = self._centres[:0]
        self._log_posteriors, self._log_scales = np.empty(0), np.empty(0)
        #: Each proposal's density at each draw, divided by that draw's scale.
        self._densities = np.empty((len(counts), 0), dtype=np.float32)
        self._draw(counts)

    def _proposals_at(self, centres: Array) -> Proposals:
        laws = centres, *self._target.slopes(centres)
        scores, gradients, curvatures = (x.repeat(len(DAMPINGS), axis=0) for x in laws)
        curvatures += np.tile(DAMPINGS, len(centres))[:, None, None] * np.eye(len(self._priors))
        # Where the data press against a limit, Newton's step goes beyond it, and is not taken.
        ends = scores - np.linalg.solve(curvatures, gradients[..., None])[..., 0]
        gradients[np.isinf(self._target.log(ends))] = 0
        return Proposals.at(self._priors, scores, gradients, curvatures)

    def _draw(self, counts: Array) -> None:
        scores = self._proposals.draw(counts.astype(int), self._generator)
        log_posteriors = self._target.log(scores)
        # A draw this far below the highest log posterior has no weight, and is dropped.
        top = np.append(log_posteriors, self._log_posteriors).max(initial=-np.inf)
        if top == -np.inf:
            raise ConvergenceError(
                "The model has no answer around the best point of the fit. Narrow the priors."
            )
        kept = log_posteriors > top - 2 * len(self._priors) - _LARGEST
        at_earlier = self._proposals[len(self._counts) :].log_densities(self._scores)
        at_these = self._proposals.log_densities(scores[kept])
        log_scales = at_these.max(axis=0)
        self._densities = np.hstack(
            [
                np.vstack([self._densities, _exp(at_earlier - self._log_scales)]),
                _exp(at_these - log_scales),
            ]
        )
        self._counts = counts + np.pad(self._counts, (0, len(counts) - len(self._counts)))
        self._scores = np.vstack([self._scores, scores[kept]])
        self._log_posteriors = np.append(self._log_posteriors, log_posteriors[kept])
        self._log_scales = np.append(self._log_scales, log_scales)
        mixture = self._counts.astype(np.float32) @ self._densities
        logarithms = self._log_posteriors - self._log_scales - np.log(mixture)
        self._weights = _exp(logarithms - logarithms.max()).astype(float)

    def _shared_out(self, draws: float) -> Array:
        """Divides `draws` among the proposals, by expectation–maximisation of the mixture."""
        densities = self._densities[:, self.resampled(self._weights, SAMPLES // 2)]
        shares = np.ones(len(densities), dtype=np.float32)
        for _ in range(SHARING_STEPS):
            shares *= densities @ (1 / (shares @ densities)) / densities.shape[1]
        rows = self.resampled(shares.astype(float), int(draws))
        return np.bincount(rows, minlength=len(shares)).astype(float)

    def resampled(self, weights: Array, count: int) -> NDArray[np.int64]:
        """Rows in proportion to their weights, by systematic resampling, in random order."""
        below, marks = np.cumsum(weights), (np.arange(count) + self._generator.random()) / count
        return self._generator.permutation(np.searchsorted(below, below[-1] * marks))

    def samples(self, count: int, power: float = 1.0) -> Array:
        """Resamples the draws. A `power` of the weights under 1 reaches into the tails."""
        return self._scores[self.resampled(self._weights**power, count)]

    def _new_centres(self) -> Array:
        heaviest = self._scores[np.argsort(-self._weights)[:NEW_CENTRES]]
        wide = self.samples(SAMPLES // 2, WIDEST)
        return np.vstack([heaviest, wide[farthest_rows(wide, self._centres, NEW_CENTRES)]])

    def run(self) -> tuple[Array, Array, Mixing]:
        """Samples and their log posterior, once there are enough and their range has settled."""
        earlier: list[Array] = []
        while True:
            rows, drawn = self.resampled(self._weights, SAMPLES), self._counts.sum()
            samples, squares = self._scores[rows], np.sort(np.bincount(rows)) ** 2
            effective = effective_count(rows)
            has_settled = len(earlier) >= CALM_ROUNDS and _is_within(samples, earlier[-CALM_ROUNDS])
            # The limit is raised while one draw dominates, as a new proposal there cures that.
            is_lopsided = squares[-1] > _LOPSIDED**2
            is_spent = drawn >= MOST_DRAWS * (1 + MOST_GROWTH * is_lopsided)
            if (effective >= WANTED and has_settled) or is_spent:
                mixing = Mixing(effective, _rhat(self._scores, self._weights), has_settled)
                return samples, self._log_posteriors[rows], mixing
            # The heaviest draws get proposals of their own, so they call for no more of the others.
            growth = WANTED * squares[:-NEW_CENTRES].sum() / SAMPLES**2 - 1
            lacking = min(drawn * np.clip(growth, 0, MOST_GROWTH), max(MOST_DRAWS - drawn, 0))
            centres, counts = self._new_centres(), self._shared_out(lacking)
            self._centres = np.vstack([self._centres, centres])
            self._proposals += (new := self._proposals_at(centres))
            self._draw(np.append(counts, np.full(len(new), FIRST_DRAWS)))
            earlier.append(samples)


def effective_count(rows: NDArray[np.int64]) -> float:
    """How many independent samples these are worth, if some of the `rows` repeat."""
    return float(len(rows) ** 2 / (np.bincount(rows) ** 2).sum())


def _is_within(samples: Array, earlier: Array) -> bool:
    sides = np.hstack([samples < earlier.min(axis=0), samples > earlier.max(axis=0)])
    return bool(sides.mean(axis=0).max() < BEYOND)


def _exp(exponents: Array) -> NDArray[np.float32]:
    return np.exp(exponents.clip(-_LARGEST, _LARGEST).astype(np.float32))


def _rhat(scores: Array, weights: Array) -> float:
    offsets = scores - np.average(scores, axis=0, weights=weights)
    parts = [slice(n, None, PARTS) for n in range(min(PARTS, len(weights)))]
    means = np.array([np.average(offsets[part], axis=0, weights=weights[part]) for part in parts])
    variances = np.average(offsets**2, axis=0, weights=weights) + 1e-300
    return float(np.sqrt(1 + ((means**2).sum(axis=0) / variances).max() / (PARTS - 1)))
