"""The posterior under an emulator: its peak, a rough cloud, and proper samples."""

from dataclasses import dataclass
from itertools import product

import emcee
import numpy as np
from scipy.optimize import least_squares

from gnrpy.chaos.polynomials import Array
from gnrpy.fitting.emulator import Emulator
from gnrpy.fitting.likelihood import LEAST_NOISE, MOST_NOISE, Likelihood
from gnrpy.fitting.mixing import MOST_RHAT, Mixing, mixing_of
from gnrpy.fitting.priors import FARTHEST, Prior, each, is_allowed
from gnrpy.inputs.case import Case
from gnrpy.running.signals import Stop

WALKERS, SAMPLES = 64, 4000
#: The chain grows until it holds this many effective samples, or has this many steps.
WANTED, MOST_STEPS = 3000, 12_000
_FIRST_STEPS = 250


@dataclass(frozen=True)
class Chain:
    #: By sample: the parameters, and the noise.
    points: Array
    noise: Array
    mixing: Mixing


@dataclass(frozen=True)
class Posterior:
    priors: list[Prior]
    cases: list[Case]
    likelihood: Likelihood
    emulator: Emulator
    generator: np.random.Generator
    stop: Stop

    def _descend(
        self, start: Array, noise: float, jolts: Array | float = 0.0
    ) -> tuple[Array, float]:
        """Least squares in the scores, in which the prior is one more residual for each."""

        def residuals(scores: Array) -> Array:
            model = self.emulator(each(self.priors, "value", scores))
            return np.asarray(np.hstack([self.likelihood.residuals(model, noise), scores]) + jolts)

        def at_one(scores: Array) -> Array:
            return np.asarray(residuals(scores[None])[0])

        def slopes(scores: Array) -> Array:
            steps = 0.005 * np.eye(len(scores))
            above, below = np.split(residuals(np.vstack([scores + steps, scores - steps])), 2)
            return np.asarray((above - below).T / 0.01)

        self.stop.check()
        reach = FARTHEST - 0.1
        found = least_squares(
            at_one,
            start.clip(-0.99 * reach, 0.99 * reach),
            slopes,
            bounds=(-reach, reach),
            ftol=1e-6,
            max_nfev=60,
        )
        scores = self._allowed(found.x)
        return scores, float((at_one(scores) ** 2).sum() / 2)

    def _allowed(self, scores: Array) -> Array:
        """These, or else the last on the way from the priors' medians whose devices can exist."""

        def exists(share: float) -> bool:
            point = each(self.priors, "value", share * scores[None])
            return bool(is_allowed(self.priors, self.cases, point).item())

        inside, outside = (1.0, 1.0) if exists(1) else (0.0, 1.0)
        while outside - inside > 1e-4:
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if exists(middle) else (inside, middle)
        return inside * scores

    def peak(self, starts: Array) -> tuple[Array, float]:
        """The best point, from the likeliest of some starts, and the noise there."""
        models = self.emulator(starts)
        noise = min(map(self.likelihood.likeliest_noise, models))
        likeliest = np.argsort(-self.likelihood.log(models, np.full(len(starts), noise)))[:4]
        ends = [
            self._descend(start, noise) for start in each(self.priors, "score", starts[likeliest])
        ]
        scores = min(ends, key=lambda end: end[1])[0]
        for _ in range(3 if self.likelihood.inferred.any() else 0):
            model = self.emulator(each(self.priors, "value", scores[None]))[0]
            noise = self.likelihood.likeliest_noise(model)
            scores = self._descend(scores, noise)[0]
        return each(self.priors, "value", scores), noise

    def cloud(self, peak: Array, noise: float, count: int) -> Array:
        """Roughly the posterior: fits to data and to priors that are jolted by their own noise.

        Every other one starts anywhere in the prior, and may find a peak of its own.
        """
        size, points = len(self.priors), []
        for n in range(count):
            jolts = self.generator.standard_normal(len(self.likelihood.values) + size)
            start = -jolts[-size:] if n % 2 else each(self.priors, "score", peak)
            points.append(self._descend(start, noise, jolts)[0])
        scores = np.vstack([each(self.priors, "score", peak), points])
        values = each(self.priors, "value", scores)
        heights = self.likelihood.log(self.emulator(values), np.full(len(values), noise))
        heights -= (scores**2).sum(axis=1) / 2
        least = min(heights.max() - size - 8, np.sort(heights)[-count // 4])
        return np.asarray(values[heights >= least])

    def sample(self, cloud: Array, noise: float) -> Chain:
        """By emcee's differential evolution, with walkers that start on the cloud."""
        walkers = cloud[self.generator.integers(len(cloud), size=WALKERS)]
        scores = each(self.priors, "score", walkers)
        scores += 0.02 * (scores.std(axis=0) + 1e-4) * self.generator.standard_normal(scores.shape)
        scores = np.array([self._allowed(s) for s in scores.clip(0.01 - FARTHEST, FARTHEST - 0.01)])
        walkers = each(self.priors, "value", scores)
        if self.likelihood.inferred.any():
            noises = noise * np.exp(0.1 * self.generator.standard_normal(WALKERS))
            noises = np.where(noises < LEAST_NOISE, LEAST_NOISE**2 / noises, noises)
            noises = np.where(noises > MOST_NOISE, MOST_NOISE**2 / noises, noises)
            walkers = np.column_stack([walkers, noises])

        pilot = _Walk(self, walkers, walkers).run(_FIRST_STEPS)
        later = pilot[len(pilot) // 2 :].reshape(-1, walkers.shape[1])
        # A walker that was left on a low peak would stay there, so the lowest are replaced.
        heights = self.log_density(later)
        high = later[heights > np.quantile(heights, 0.9) - walkers.shape[1] - 8]
        walk = _Walk(self, high, high[self.generator.choice(len(high), WALKERS, replace=False)])
        steps = 3 * _FIRST_STEPS
        while True:
            chain = walk.run(steps)
            kept = chain[len(chain) // 5 :]
            effective, rhat = mixing_of(kept)
            if (effective >= WANTED and rhat <= MOST_RHAT) or len(chain) >= MOST_STEPS:
                break
            growth = float(np.clip(1.2 * WANTED / effective - 1, 0.2, 3))
            steps = min(int(len(chain) * growth) + 1, MOST_STEPS - len(chain))
        flat = kept.reshape(-1, kept.shape[2])
        samples = flat[self.generator.choice(len(flat), SAMPLES, replace=False)]
        # The samples are a random few of the chain, which adds their own error to its error.
        effective = 1 / (1 / effective + 1 / SAMPLES - 1 / len(flat))
        return Chain(*self._split(samples), Mixing(effective, rhat))

    def _split(self, points: Array) -> tuple[Array, Array]:
        size = len(self.priors)
        return points[:, :size], points[:, size] if points.shape[1] > size else np.ones(len(points))

    def log_density(self, points: Array) -> Array:
        values, noise = self._split(points)
        heights = each(self.priors, "log_density", values).sum(axis=1)
        inside = np.isfinite(heights) & (noise >= LEAST_NOISE) & (noise <= MOST_NOISE)
        inside[inside] = is_allowed(self.priors, self.cases, values[inside])
        if inside.any():
            model = self.emulator(values[inside])
            heights[inside] += self.likelihood.log(model, noise[inside]) - np.log(noise[inside])
        return np.where(inside, heights, -np.inf)


class _Walk:
    """Each axis is the value or its logarithm, whichever makes the `cloud` most nearly Gaussian.

    A ridge along which a product stays fixed is straight in logarithms, and one of a sum in values.
    """

    def __init__(self, posterior: Posterior, cloud: Array, walkers: Array) -> None:
        size = len(posterior.priors)
        choices = [(False, True) if p.values[0] >= 0 else (False,) for p in posterior.priors]
        choices += [(True,)] * (cloud.shape[1] - size)

        def entropy(logarithms: tuple[bool, ...]) -> float:
            places = self._forward(cloud, np.array(logarithms))
            spreads = places.std(axis=0) + 1e-300
            shape = np.atleast_2d(np.cov((places / spreads).T))
            stretch = (places.mean(axis=0) * logarithms).sum()
            return float(np.linalg.slogdet(shape)[1] / 2 + np.log(spreads).sum() + stretch)

        self._posterior, self._logarithms = posterior, np.array(min(product(*choices), key=entropy))
        places = self._forward(cloud, self._logarithms)
        self._centre, self._spreads = places.mean(axis=0), places.std(axis=0) + 1e-300
        self._state = (self._forward(walkers, self._logarithms) - self._centre) / self._spreads
        # Short moves follow a bent ridge, and whole ones hop between peaks.
        moves = [(emcee.moves.DEMove(), 0.6), (emcee.moves.DEMove(gamma0=0.25), 0.3)]
        moves.append((emcee.moves.DEMove(gamma0=1.0), 0.1))
        self._sampler = emcee.EnsembleSampler(
            WALKERS, cloud.shape[1], self._log_density, moves=moves, vectorize=True
        )
        seeded = np.random.RandomState(posterior.generator.integers(2**32))
        self._sampler.random_state = seeded.get_state()

    @staticmethod
    def _forward(points: Array, logarithms: Array) -> Array:
        return np.where(logarithms, np.log(np.maximum(points, 1e-300)), points)

    def _points(self, states: Array) -> Array:
        places = self._centre + self._spreads * states
        return np.asarray(np.where(self._logarithms, np.exp(np.minimum(places, 300)), places))

    def _log_density(self, states: Array) -> Array:
        stretch = (states * self._spreads * self._logarithms).sum(axis=1)
        return np.asarray(self._posterior.log_density(self._points(states)) + stretch)

    def run(self, steps: int) -> Array:
        """The whole chain so far, by step and walker."""
        for state in self._sampler.sample(
            self._state, iterations=steps, skip_initial_state_check=True
        ):
            self._state = state
            self._posterior.stop.check()
        return self._points(self._sampler.get_chain())
