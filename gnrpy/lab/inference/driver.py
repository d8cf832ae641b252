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
from gnrpy.lab.inference.sampling import BEYOND, SAMPLES, WIDEST, Mixing, Sampler
from gnrpy.lab.inference.search import most_probable, search
from gnrpy.uncertainty.population import even_scores

#: The search evaluates `TRIED` points of the priors, within `TRIED_WITHIN` standard deviations.
TRIED, TRIED_WITHIN = 512, 3
#: Most fits need one sampling. Under strong heating, two to four are usual.
MOST_SAMPLINGS = 4
#: An inaccurate surrogate may truncate a ridge of the posterior. So it is also checked at the rim:
#: the extreme draws after the importance weights are raised to this power, which widens the tails.
RIM = 0.25
#: A small shift is undone by weighting the samples, if the weights spread by less than this share.
#: That costs under a tenth of the effective sample size.
UNEVEN = 1 / 3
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
    sampler = Sampler(posterior, model.priors, search(posterior, tried, generator), generator)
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
        of_distinct, inverse = posterior.outputs(distinct), inverse.ravel()
        outputs = of_distinct[inverse]
        miss = posterior.miss(outputs[0])
        changes = (posterior.log_of(distinct, of_distinct)[inverse] - log_posteriors) / miss
        # A rise of the log posterior at the rim also counts as a shift. It passes if under `FAIR`.
        rise = (posterior.log(rim) - at_the_rim).max() / miss - np.median(changes)
        shift = shift_of(samples, changes)
        if (weights := np.exp(changes - changes.max())).std() < UNEVEN * weights.mean():
            rows, shift = sampler.resampled(weights, SAMPLES), 0.0
            samples, outputs, log_posteriors = samples[rows], outputs[rows], log_posteriors[rows]
        if (shift := max(shift, rise * GOOD_ENOUGH / FAIR)) < GOOD_ENOUGH:
            break
    advance(0.5)

    posterior.prune(outputs[:SOME_SAMPLES])
    best = posterior.values(most_probable(posterior, samples[[log_posteriors.argmax()]]))
    if not np.isfinite(at_best := model.exact(best[None])[0]).all():
        raise model.failure()
    errors = posterior.likelihood.draw(model.residuals(outputs), generator)
    advance(0.1)
    points, error = posterior.values(samples), float(np.hypot(error, shift))
    return Inference(points, outputs, *errors, best, at_best, mixing, error, posterior.failures)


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
