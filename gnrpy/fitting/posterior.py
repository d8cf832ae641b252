"""The posterior under an emulator: its peak, a rough cloud, and proper samples."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from gnrpy.chaos.polynomials import Array
from gnrpy.fitting.descent import descend
from gnrpy.fitting.emulator import Emulator
from gnrpy.fitting.likelihood import LEAST_NOISE, MOST_NOISE, Likelihood
from gnrpy.fitting.mixing import Mixing
from gnrpy.fitting.priors import FARTHEST, Prior, each, is_allowed
from gnrpy.fitting.report import NOISE
from gnrpy.fitting.sampling import WARM_UP, Walk
from gnrpy.inputs.case import Case
from gnrpy.inputs.distributions import LogUniform
from gnrpy.running.signals import Stop

#: The independent samples that the chain should be worth.
WANTED = 3000
_REACH = FARTHEST - 0.1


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

    def _residuals(self, noise: float, scores: Array) -> Array:
        self.stop.check()
        return self.likelihood.residuals(self.emulator(each(self.priors, "value", scores)), noise)

    def _descend(self, start: Array, noise: float) -> tuple[Array, float]:
        """Least squares in the scores, in which the prior is one more residual for each."""

        def residuals(scores: Array) -> Array:
            return np.hstack([self._residuals(noise, scores), scores])

        def at_one(scores: Array) -> Array:
            return np.asarray(residuals(scores[None])[0])

        def slopes(scores: Array) -> Array:
            steps = 0.005 * np.eye(len(scores))
            above, below = np.split(residuals(np.vstack([scores + steps, scores - steps])), 2)
            return np.asarray((above - below).T / 0.01)

        found = least_squares(
            at_one,
            start.clip(-0.99 * _REACH, 0.99 * _REACH),
            slopes,
            bounds=(-_REACH, _REACH),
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
        size, at_peak = len(self.priors), each(self.priors, "score", peak)
        jolts = self.generator.standard_normal((count, len(self.likelihood.values) + size))
        starts = np.where(np.arange(count)[:, None] % 2, -jolts[:, -size:], at_peak)
        ends = descend(partial(self._residuals, noise), self.priors, starts, jolts, 40, _REACH)
        scores = np.vstack([at_peak, *map(self._allowed, ends)])
        values = each(self.priors, "value", scores)
        heights = self.likelihood.log(self.emulator(values), np.full(len(values), noise))
        heights -= (scores**2).sum(axis=1) / 2
        least = min(heights.max() - size - 8, np.sort(heights)[-count // 4])
        return np.asarray(values[heights >= least])

    def sample(self, cloud: Array, noise: float) -> Chain:
        """With walkers that start on the cloud. An inferred noise is one more parameter."""
        priors, size = self.priors, len(self.priors)
        if self.likelihood.inferred.any():
            priors = [*priors, Prior.of(NOISE, LogUniform(LEAST_NOISE, MOST_NOISE))]
            noises = noise * np.exp(0.1 * self.generator.standard_normal(len(cloud)))
            cloud = np.column_stack([cloud, noises.clip(1.05 * LEAST_NOISE, 0.95 * MOST_NOISE)])

        def split(scores: Array) -> tuple[Array, Array]:
            points = each(priors, "value", scores)
            return points[:, :size], points[:, size] if len(priors) > size else np.ones(len(points))

        def log_density(scores: Array) -> Array:
            self.stop.check()
            (values, noises), heights = split(scores), np.full(len(scores), -np.inf)
            inside = np.asarray((np.abs(scores) < FARTHEST).all(axis=1))
            inside[inside] = is_allowed(self.priors, self.cases, values[inside])
            if inside.any():
                heights[inside] = self.likelihood.log(self.emulator(values[inside]), noises[inside])
            return np.asarray(heights - (scores**2).sum(axis=1) / 2)

        walk = Walk(priors, log_density, each(priors, "score", cloud), self.generator)
        walk.warm_up(WARM_UP[: len(priors)])
        scores, mixing = walk.sample(WANTED)
        return Chain(*split(scores), mixing)
