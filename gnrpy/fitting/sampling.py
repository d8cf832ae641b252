"""Samples of a posterior with bent ridges and several peaks, by emcee with moves of our own.

Moves come from an archive of earlier samples: a jump by the difference of two of them, or a draw
from a mixture of local Gaussians. Each is made in the priors' normal scores or in the values
themselves, since a ridge along which resistances add up is straight only in those.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import emcee
import numpy as np

from gnrpy.chaos.polynomials import Array
from gnrpy.fitting.mixing import Mixing, interval_error, mixing_of
from gnrpy.fitting.priors import Prior, each

WALKERS, SAMPLES = 96, 4000
#: The steps between the renewals of the archive, before any sample counts. There is one stage for
#: each parameter, up to these.
WARM_UP = (20, 20, 30, 30)
#: The chain grows by so many steps, until it holds enough effective samples or is as long as this.
STEPS, MOST_STEPS = 60, 900
#: For each parameter: the Gaussians of a mixture, and the neighbours that each is made from.
GAUSSIANS, NEIGHBOURS = 24, 10
#: A few parameters make few bends, and take this many neighbours over their number.
FEW_BENDS = 500
#: The tails of its Gaussians are those of Student's law with so many degrees of freedom.
_FREEDOM = 6

Proposal = tuple[Array, Array]


@dataclass(frozen=True)
class Space:
    """The scores, or the values to a power."""

    priors: list[Prior]
    power: float | None

    def _powers(self) -> Array:
        return np.array([self.power if prior.values[0] >= 0 else 1 for prior in self.priors])

    def places(self, scores: Array) -> Array:
        return (
            scores if self.power is None else each(self.priors, "value", scores) ** self._powers()
        )

    def scores(self, places: Array) -> Array:
        """NaN outside the priors."""
        if self.power is None:
            return places
        powers = self._powers()
        values = np.where(powers == 1, places, np.sign(places) * np.abs(places) ** (1 / powers))
        low, high = (np.array([prior.values[end] for prior in self.priors]) for end in (0, -1))
        return np.where(
            (values > low) & (values < high), each(self.priors, "score", values), np.nan
        )

    def stretch(self, scores: Array) -> Array:
        """The logarithm of the volume of places for each volume of scores."""
        if self.power is None:
            return np.zeros(len(scores))
        slopes = self.places(scores + 1e-3) - self.places(scores - 1e-3)
        return np.asarray(np.log(np.maximum(slopes, 1e-300)).sum(axis=1))


def _anchors(scores: Array, count: int, generator: np.random.Generator) -> list[int]:
    """Half are drawn towards the outskirts, so that a branch which few walkers found soon fills."""
    standard = (scores - scores.mean(axis=0)) / (scores.std(axis=0) + 1e-300)
    outward = np.minimum((standard**2).sum(axis=1), 10 * scores.shape[1]) ** 2
    chances = outward + outward.mean() + 1e-300
    return list(generator.choice(len(scores), count, p=chances / chances.sum()))


class Mixture:
    """Student's laws, each with the mean and the covariance of the archive near one point."""

    def __init__(self, archive: Array, scores: Array, generator: np.random.Generator) -> None:
        size = archive.shape[1]
        self.centre, self.scale = archive.mean(axis=0), archive.std(axis=0) + 1e-300
        standard, self.size = (archive - self.centre) / self.scale, size
        even = (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 0.3)
        # A point at which a walker was stuck is often an anchor, and only once a neighbour.
        distinct = np.unique(scores, axis=0, return_index=True)[1]
        places, squares = even[distinct], (even[distinct] ** 2).sum(axis=1)
        means, roots = [], []
        for n, anchor in enumerate(_anchors(scores, GAUSSIANS * size, generator)):
            count = int(max(NEIGHBOURS * size, FEW_BENDS // size) * (0.4, 1, 2, 6)[n % 4])
            distances = squares - 2 * places @ even[anchor]
            near = standard[
                distinct[np.argpartition(distances, min(count, len(places) - 1))[:count]]
            ]
            middle = near.mean(axis=0)
            covariance = (near - middle).T @ (near - middle) / max(len(near) - 1, 1)
            covariance += np.diag(1e-6 * covariance.diagonal() + 1e-14)
            means.append((middle + standard[anchor]) / 2)
            roots.append(np.linalg.cholesky(covariance))
        self.means, self.roots = np.array(means), np.array(roots)
        self.inverses = np.linalg.inv(self.roots)
        self.volumes = np.log(self.roots.diagonal(axis1=1, axis2=2)).sum(axis=1)

    def draw(self, count: int, random: np.random.RandomState) -> Array:
        which = random.randint(len(self.means), size=count)
        normal = random.standard_normal((count, self.size, 1))
        tails = np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (count, 1)))
        standard = self.means[which] + tails * (self.roots[which] @ normal)[..., 0]
        return np.asarray(self.centre + self.scale * standard)

    def log(self, places: Array) -> Array:
        away = ((places - self.centre) / self.scale).T - self.means[..., None]
        squares = ((self.inverses @ away) ** 2).sum(axis=1)
        heights = -(_FREEDOM + self.size) / 2 * np.log1p(squares / _FREEDOM)
        heights -= self.volumes[:, None]
        most = heights.max(axis=0)
        return np.asarray(most + np.log(np.exp(heights - most).sum(axis=0)))


def _propose(
    space: Space,
    archive: Array,
    mixture: Mixture | None,
    scores: Array,
    random: np.random.RandomState,
) -> Proposal:
    places, count = space.places(scores), len(scores)
    if mixture:
        new = mixture.draw(count, random)
        ratios = mixture.log(places) - mixture.log(new)
    else:
        first, second = archive[random.randint(len(archive), size=(2, count))]
        sizes = np.exp(random.uniform(np.log(0.03), 0.1, (count, 1)))
        new, ratios = places + sizes * (first - second), np.zeros(count)
    moved = space.scores(new)
    inside = np.asarray(np.isfinite(moved).all(axis=1))
    # One that is outside costs no solve, since its density is 0.
    moved = np.where(inside[:, None], moved, 99.0)
    return moved, np.where(inside, ratios + space.stretch(scores) - space.stretch(moved), 0)


def _prior_move(scores: Array, random: np.random.RandomState) -> Proposal:
    """A parameter that the data only bound is best drawn anew from its prior."""
    rows, which = np.arange(len(scores)), random.randint(scores.shape[1], size=len(scores))
    moved = scores.copy()
    moved[rows, which] = random.standard_normal(len(scores))
    return moved, ((moved**2).sum(axis=1) - (scores**2).sum(axis=1)) / 2


class Walk:
    """In the scores. `density` gives the logarithm of the posterior."""

    def __init__(
        self,
        priors: list[Prior],
        density: Callable[[Array], Array],
        cloud: Array,
        generator: np.random.Generator,
    ) -> None:
        self.priors, self.density, self.generator = priors, density, generator
        jitter = (
            0.01 * (cloud.std(axis=0) + 1e-3) * generator.standard_normal((WALKERS, len(priors)))
        )
        starts = cloud[np.arange(WALKERS) % len(cloud)]
        self.walkers = np.where(
            np.isfinite(density(starts + jitter))[:, None], starts + jitter, starts
        )
        self.archive, self.chain = self.walkers, np.empty((0, WALKERS, len(priors)))

    def _run(self, steps: int, mixtures: bool = True) -> tuple[Array, Array]:
        """By step and walker: the scores, and their densities."""
        moves = [(emcee.moves.MHMove(_prior_move), 0.08)]
        for power, share in ((None, 0.4), (1.0, 0.3), (0.4, 0.3)):
            space = Space(self.priors, power)
            archive = space.places(self.archive)
            moves.append((emcee.moves.MHMove(partial(_propose, space, archive, None)), 0.3 * share))
            if mixtures:
                mixture = Mixture(archive, self.archive, self.generator)
                move = emcee.moves.MHMove(partial(_propose, space, archive, mixture))
                moves.append((move, 0.7 * share))
        sampler = emcee.EnsembleSampler(
            WALKERS, len(self.priors), self.density, moves=moves, vectorize=True
        )
        sampler.random_state = np.random.RandomState(self.generator.integers(2**32)).get_state()
        self.walkers = sampler.run_mcmc(self.walkers, steps, skip_initial_state_check=True).coords
        return sampler.get_chain(), sampler.get_log_prob()

    def _renew(self, samples: Array) -> None:
        flat = samples.reshape(-1, samples.shape[-1])
        self.archive = flat[self.generator.permutation(len(flat))[:6000]]

    def warm_up(self, stages: tuple[int, ...]) -> None:
        for stage, steps in enumerate(stages):
            chain, heights = self._run(steps, mixtures=stage > 0 or len(self.archive) > WALKERS)
            # A walker that is left on a low peak would stay there, so it joins the others.
            least = np.quantile(heights[-1], 0.9) - len(self.priors) - 6
            low, high = np.flatnonzero(heights[-1] < least), np.flatnonzero(heights[-1] >= least)
            self.walkers[low] = self.walkers[self.generator.choice(high, len(low))]
            self._renew(chain[steps // 3 :][heights[steps // 3 :] >= least])
        self.chain = self.chain[:0]

    def sample(self, wanted: int, end_error: float | None = None) -> tuple[Array, Mixing]:
        """Until the chain is worth `wanted` samples, and `interval_error` is within `end_error`."""
        while True:
            self.chain = np.vstack([self.chain, self._run(STEPS)[0]])
            kept = self.chain[len(self.chain) // 4 :]
            mixing = mixing_of(kept)
            enough = mixing.effective >= wanted and not mixing.doubts
            if enough and end_error:
                enough = interval_error(each(self.priors, "value", kept)) <= end_error
            if enough or len(self.chain) >= MOST_STEPS:
                break
            self._renew(kept)
        flat = kept.reshape(-1, kept.shape[2])
        samples = flat[self.generator.choice(len(flat), SAMPLES, replace=False)]
        effective = 1 / (1 / mixing.effective + 1 / SAMPLES - 1 / len(flat))
        return samples, Mixing(effective, mixing.rhat)
