"""Samples of a posterior with bent ridges and several peaks, by Metropolis and Hastings.

Many walkers take their moves from an archive of earlier samples: a draw from a mixture that is
fitted to it, a jump by the difference of two of its points, or a slide along one of its ridges.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gnrpy.chaos.polynomials import Array
from gnrpy.fitting.mixing import Mixing, mixing_of
from gnrpy.fitting.mixture import Mixture
from gnrpy.fitting.priors import Prior, each
from gnrpy.fitting.straightening import Straightening

#: The samples are so many evenly spaced steps of each walker, and the archive about as many.
WALKERS, KEPT_STEPS, SAMPLES, ARCHIVE = 100, 40, 4000, 2500
#: The steps between the renewals of the archive, before any sample counts.
WARM_UP = (6, 12, 12, 18)
#: The walkers creep along a narrow ridge that bends, and reach its ends only after many renewals.
LONG_WARM_UP = WARM_UP + (18,) * 24
#: The chain grows by between so many steps at a time, until it is good enough or as long as this.
LEAST_STEPS, USUAL_STEPS, MOST_STEPS = 18, 60, 1000
#: It should be worth so many independent samples. The ends of an 80% interval are then known to 2%
#: of its width, or to 7% for a parameter that is only bounded.
WANTED = 1050
#: So many draws share the highest weight.
HEAVIEST = 20
#: One step in so many is a jump or a slide, which also reach where the mixture has a gap.
JUMP_EVERY = 9
#: The share of the walkers that slide then, and the spread of a slide in normal scores.
SLIDING, SLIDE = 0.7, 0.6
#: A jump is up to this share of a difference, over the root of the dimensions: twice the optimum.
LONGEST_JUMP = 2.0


def near_the_top(heights: Array, dimensions: int, least: int) -> NDArray[np.int64]:
    """The places of those that could be samples, the highest first, but at least so many."""
    order = np.argsort(-heights, kind="stable")
    # A sample lies half a χ² under the peak, and that is under this bound 999 times in 1,000.
    near = int((heights > heights[order[0]] - dimensions - 8).sum())
    return order[: max(near, min(least, int(np.isfinite(heights).sum())))]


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
        starts = cloud[np.arange(max(WALKERS, len(cloud))) % len(cloud)]
        self.archive = starts + 0.01 * (cloud.std(axis=0) + 1e-3) * generator.normal(
            size=starts.shape
        )
        moved = self.archive[:WALKERS]
        self.walkers = np.where(np.isfinite(density(moved))[:, None], moved, starts[:WALKERS])

    def _run(self, steps: int) -> tuple[Array, Array]:
        """By step and walker: the scores, and their densities."""
        generator, straight = self.generator, Straightening(self.priors, self.archive)
        archive = straight.places(self.archive)
        values = each(self.priors, "value", self.archive)
        self._covariance = np.atleast_2d(np.cov(values.T)) + 1e-300 * np.eye(len(self.priors))
        mixture, is_jump = Mixture(archive, generator), np.arange(steps) % JUMP_EVERY == 2
        # Draws do not depend on the walkers, so they are all evaluated at once.
        drawn = mixture.draw((~is_jump).sum() * WALKERS, generator)
        scores = straight.scores(drawn)
        heights = self.density(np.vstack([self.walkers, scores]))
        proposals = (drawn, scores, heights[WALKERS:], mixture.log(drawn))
        draws = zip(*(np.split(values, (~is_jump).sum()) for values in proposals), strict=True)
        places = straight.places(self.walkers)
        state = [places, self.walkers, heights[:WALKERS], mixture.log(places)]
        chain, densities = [], []
        for jumps in is_jump:
            if jumps:
                first, second = archive[generator.integers(len(archive), size=(2, WALKERS))]
                lengths = generator.uniform(0, LONGEST_JUMP, (WALKERS, 1)) / len(self.priors) ** 0.5
                jumped = straight.scores(state[0] + np.minimum(lengths, 1) * (first - second))
                (slid, biases), slides = self._slide(state[1]), generator.random(WALKERS) < SLIDING
                places = straight.places(scores := np.where(slides[:, None], slid, jumped))
                new = (places, scores, self.density(scores), mixture.log(places))
                biases = np.where(slides, biases, 0)
            else:
                new = next(draws)
                biases = state[3] - new[3]
            with np.errstate(invalid="ignore"):
                ratios = new[2] - state[2] + biases
            taken = np.log(generator.random(WALKERS)) < ratios
            state = [np.where(taken, its.T, old.T).T for its, old in zip(new, state, strict=True)]
            chain.append(state[1])
            densities.append(state[2])
        self.walkers = state[1]
        self._draws = proposals[1], proposals[2] - proposals[3]
        return np.array(chain), np.array(densities)

    def _slide(self, scores: Array) -> tuple[Array, Array]:
        """New scores, and the logarithm of Hastings's factor.

        One parameter takes a long step, mostly a loose one. The others follow it in a straight line
        of their values, since resistances add. So a walker reaches the far end of a ridge, where a
        contact or a kind of disorder is too small to matter, and its prior has much room.
        """
        generator, spreads = self.generator, self.archive.std(axis=0) + 1e-300
        which = generator.choice(len(spreads), len(scores), p=spreads / spreads.sum())
        leads = which[:, None] == np.arange(len(spreads))
        stepped = scores + SLIDE * generator.standard_normal((len(scores), 1))
        values, covariance = each(self.priors, "value", scores), self._covariance
        changes = (each(self.priors, "value", stepped) - values)[leads]
        moved = values + covariance[which] * (changes / covariance[which, which])[:, None]
        new = np.where(leads, stepped, each(self.priors, "score", moved))
        # The followers keep their volume in values, and the density is that in scores.
        before, after = (each(self.priors, "log_density", its) for its in (values, moved))
        with np.errstate(invalid="ignore"):
            stretches = after - before + (new**2 - scores**2) / 2
        return new, np.where(leads, 0, stretches).sum(axis=1)

    def _renew(self, samples: Array) -> None:
        """A part of the archive are the last draws, by their weights, which shows a gap at once."""
        flat, (draws, weights) = samples.reshape(-1, samples.shape[-1]), self._draws
        weights = np.exp(weights - weights.max())
        # No single draw may take over.
        weights = np.minimum(weights, np.sort(weights)[-HEAVIEST] + 1e-300)
        count = min(ARCHIVE, len(flat))
        weighted = draws[self.generator.choice(len(draws), count // 2, p=weights / weights.sum())]
        self.archive = self.generator.permutation(
            np.vstack([self.generator.permutation(flat)[:count], weighted])
        )

    def warm_up(self, stages: tuple[int, ...]) -> None:
        for steps in stages:
            chain, heights = self._run(steps)
            # A walker that is left on a low peak would stay there, so it joins the others.
            high = near_the_top(heights[-1], len(self.priors), 1)
            low = np.setdiff1d(np.arange(WALKERS), high)
            self.walkers = self.walkers.copy()
            self.walkers[low] = self.walkers[self.generator.choice(high, len(low))]
            self._renew(chain[steps // 3 :][heights[steps // 3 :] >= heights[-1][high].min()])

    def settle(self) -> None:
        """After the density has changed a little."""
        self.warm_up(WARM_UP[-1:])

    def sample(self) -> tuple[Array, Mixing]:
        """In random order."""
        chain = self._run(USUAL_STEPS)[0]
        while True:
            kept = chain[np.linspace(len(chain) // 10, len(chain) - 1, KEPT_STEPS).astype(np.int64)]
            mixing = mixing_of(kept)
            if (mixing.effective >= WANTED and not mixing.doubts) or len(chain) >= MOST_STEPS:
                return self.generator.permutation(kept.reshape(SAMPLES, -1)), mixing
            self._renew(chain[len(chain) // 4 :])
            lacking = len(chain) * (WANTED / mixing.effective - 1) / 2
            steps = np.clip(
                lacking, max(LEAST_STEPS, len(chain) / 8), max(USUAL_STEPS, len(chain) / 3)
            )
            chain = np.vstack([chain, self._run(int(steps))[0]])
