"""The one driver of every fit: search, sample, and check against the exact model."""

from dataclasses import dataclass

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.running.progress import Advance
from gnrpy.lab.inference.posterior import (
    FAIR,
    GOOD_ENOUGH,
    MOST_BATCHES,
    Model,
    Posterior,
    shift_of,
)
from gnrpy.lab.inference.sampling import (
    BEYOND,
    SAMPLES,
    WANTED,
    WIDEST,
    Mixing,
    Sampler,
    effective_count,
)
from gnrpy.lab.inference.search import most_probable, search
from gnrpy.uncertainty.population import even_scores

#: The search evaluates `TRIED` points of the priors, within `TRIED_WITHIN` standard deviations.
TRIED, TRIED_WITHIN = 512, 3
#: Most fits need one sampling. Under strong heating, two to four are usual.
MOST_SAMPLINGS = 4
#: An inaccurate surrogate may truncate a ridge of the posterior. So it is also checked at the rim:
#: the extreme draws after the importance weights are raised to this power, which widens the tails.
RIM = 0.25
#: A shift is undone by weighting the samples, if that keeps this share of their effective number.
#: The ends of the intervals then scatter a fifth more.
KEPT = 2 / 3
#: Peaks whose log posteriors differ by less than this, a factor of 7, count as equally high.
TIE = 2
#: The number of samples on which the exact model is refined and the likelihood is pruned.
SOME_SAMPLES = 600


@dataclass(frozen=True)
class Inference:
    #: By sample: the parameters, the outputs, the factor on the noise and the size of the misfit.
    points: Array
    outputs: Array
    factors: Array
    misfits: Array
    #: The most probable point, and the exact outputs there.
    best: Array
    at_best: Array
    mixing: Mixing
    #: How far the surrogate may have shifted the posterior, in posterior standard deviations.
    surrogate_error: float
    #: The number of points at which the exact model had no solution.
    failures: int


def infer(model: Model, seed: int, advance: Advance) -> Inference:
    """Samples the posterior of a model. `advance` is called with fractions of the whole work."""
    inference = _sampled(model, seed, advance)
    if model.revise_errors(model.residuals(inference.at_best)):
        return _sampled(model, seed, lambda _: None)
    return inference


def _sampled(model: Model, seed: int, advance: Advance) -> Inference:
    generator = np.random.default_rng(seed)
    evenly = even_scores(TRIED, len(model.priors), seed % 2**32)
    tried = model.first_scores(evenly.clip(-TRIED_WITHIN, TRIED_WITHIN))
    posterior = Posterior(model, tried)
    first_peak, centres = search(posterior, tried, generator)
    sampler = Sampler(posterior, model.priors, centres, generator)
    # If the model has a fast approximation, training now is cheap and usually saves a resampling.
    for _ in range(MOST_BATCHES if model.has_quick_form else 0):
        wide = posterior.values(sampler.samples(SOME_SAMPLES, RIM))
        if not 2 * GOOD_ENOUGH < posterior.learn_among(wide) < np.inf:
            break
        sampler.restart()
    advance(0.4)

    shift = np.inf
    for _ in range(MOST_SAMPLINGS):
        posterior.prune(posterior.outputs(np.unique(sampler.samples(SOME_SAMPLES, WIDEST), axis=0)))
        sampler.restart()
        samples, log_posteriors, mixing = sampler.run()
        rim = _rim_of(posterior, sampler)
        # A rise that leaves a point less probable than nearly all samples adds no weight.
        at_the_rim = posterior.log(rim).clip(np.quantile(log_posteriors, BEYOND))
        if shift > FAIR:  # after a small shift, the last refinement of the exact model still holds
            allowed = posterior.allowed_errors(samples[0])
            posterior.focus(posterior.values(samples[:SOME_SAMPLES]), allowed, are_samples=True)
        # Trains the surrogate at the samples. If that shifts the posterior far, samples again.
        error = _learn_around(posterior, sampler)
        distinct, inverse = np.unique(samples, axis=0, return_inverse=True)
        reached, outputs = (x[inverse.ravel()] for x in posterior.log_and_outputs(distinct))
        miss = posterior.miss(outputs[reached.argmax()])
        changes = (reached - log_posteriors) / miss
        # A rise of the log posterior at the rim also counts as a shift. It passes if under `FAIR`.
        rise = (posterior.log(rim) - at_the_rim).max() / miss - np.median(changes)
        shift = shift_of(samples, changes)
        rows = sampler.resampled(np.exp(changes - changes.max()), SAMPLES)
        effective = effective_count(inverse.ravel()[rows])
        if effective >= KEPT * min(mixing.effective, WANTED):
            samples, outputs, reached = samples[rows], outputs[rows], reached[rows]
            shift, mixing = 0.0, mixing._replace(effective=effective)
        if (shift := max(shift, rise * GOOD_ENOUGH / FAIR)) < GOOD_ENOUGH:
            break
    advance(0.5)

    posterior.prune(outputs[:SOME_SAMPLES])
    best = _best(posterior, samples[reached.argmax()], first_peak, allowed)
    if not np.isfinite(at_best := model.exact(best[None])[0]).all():
        raise model.failure()
    errors = posterior.likelihood.draw(model.residuals(outputs), generator)
    advance(0.1)
    points, error = posterior.values(samples), float(np.hypot(error, shift))
    return Inference(points, outputs, *errors, best, at_best, mixing, error, posterior.failures)


def _best(posterior: Posterior, sample: Array, first_peak: Array, allowed: Array) -> Array:
    """The values at the peak above this sample, or at the first if only that suits the errors."""
    top = most_probable(posterior, sample[None])[None]
    if posterior.model.revise_errors(posterior.residuals(top)[0]):
        near = most_probable(posterior, first_peak[None])[None]
        top = near if posterior.log(near)[0] > posterior.log(top)[0] - TIE else top
    # Over a wide posterior, the exact model may still be rough at this point.
    if posterior.focus(posterior.values(top), allowed):
        posterior.learn(posterior.values(top))
        top = most_probable(posterior, top)[None]
    return posterior.values(top[0])


def _rim_of(posterior: Posterior, sampler: Sampler) -> Array:
    """Up to half a batch of tail draws: the extremes of the least constrained parameters."""
    wide = sampler.samples(SAMPLES, RIM)
    loosest = wide[:, np.argsort(-wide.std(axis=0))[: posterior.batch // 4]]
    return np.asarray(wide[np.append(loosest.argmin(axis=0), loosest.argmax(axis=0))])


def _learn_around(posterior: Posterior, sampler: Sampler) -> float:
    """Trains the surrogate until it predicts fresh samples well. Returns its last error."""
    posterior.likelihood = posterior.whole_likelihood
    for _ in range(MOST_BATCHES):
        posterior.learn(posterior.values(_rim_of(posterior, sampler)))
        fresh = posterior.values(sampler.samples(posterior.batch))
        if (error := posterior.learn(fresh, are_samples=True)) < GOOD_ENOUGH:
            break
    return error
