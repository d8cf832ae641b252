"""Estimates an expansion's truncation error: its rms error over the inputs, excluding noise."""

import math
from typing import NamedTuple

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.errors import Coded, coded
from gnrpy.gas.labels import label_of
from gnrpy.gas.model.observables import KNOWN, Observable, is_detail
from gnrpy.gas.model.regression import Outputs, Regression
from gnrpy.gas.model.solution import Solution
from gnrpy.gas.statistics.uncertainty import Statistics
from gnrpy.uncertainty.series import Series
from gnrpy.uncertainty.surrogate_error import QUOTED, TOLERATED

#: An error gets a warning above this share of the standard deviation. Under sampling the standard
#: deviation includes the error, which then only distorts the quantiles.
MATTERS, MATTERS_WHEN_SAMPLED = 0.1, 0.25
#: A truncation error below this share of the mean never matters.
NEGLIGIBLE = 1e-3
#: A coefficient is significant if its square exceeds this multiple of its noise variance.
NOISE_MARGIN = 11


class Truncation(NamedTuple):
    error: float
    #: The input that causes most of the error, if that is known.
    cause: str | None


def truncation_of(
    solution: Solution, statistics: Statistics, observable: Observable, series: Series
) -> Truncation:
    """The truncation error of an observable, whose steady moment is `series`."""
    plan, moment = solution.plan, observable.moment
    product = statistics.product(observable)[0]
    typical = product.size * math.sqrt(product.mean_square)
    if moment is None:
        return Truncation(0.0, None)
    if plan.design.method == "sampling":
        return Truncation(typical * math.sqrt(statistics.expand(series)[2].item()), None)

    exact = solution.noise_free
    inputs = list(plan.case.uncertain)
    at_nodes, at_probes = observable.series(exact), observable.series(solution.probed)
    if plan.probes and at_nodes and at_probes:
        design = plan.probes.design
        expanded = design.polynomials @ statistics.expand(at_nodes)[0][0]
        if solution.regression and moment in solution.regression.steady:
            terms, nodes = solution.regression.terms, plan.design.values
            regression = Regression.of(plan.case, terms, nodes, {moment: exact[moment]}, {})
            expanded = regression.moments(plan.case, design.values)[moment][0]
            expanded **= observable.moment_power
        factor = statistics.factor(observable, design.values, len(design.points))
        misses = factor / product.size * (at_probes.values[0] - expanded)
        errors = product.size * np.sqrt(np.bincount(design.axes, design.weights * misses**2))
        # Each line of probes varies one input. A constant error along it is due to another input.
        offsets = np.bincount(design.axes, design.weights * misses)
        blamed = errors**2 - (product.size * offsets) ** 2
    elif plan.probes:
        errors = np.zeros(len(inputs))
        for axis in set(plan.probes.design.axes):
            errors[axis] = typical * _from_decay(statistics, series, axis)
        blamed = errors
    else:
        return Truncation(0.0, None)
    if plan.case.order == 1 and len(inputs) > 1:  # the probes of all inputs lie at the centre
        return Truncation(math.hypot(*errors), None)
    return Truncation(math.hypot(*errors), inputs[int(np.argmax(blamed))])


def _from_decay(statistics: Statistics, series: Series, axis: int) -> float:
    """Estimates one input's truncation error by extrapolating the decay of its coefficients."""
    coefficients, noise, _ = statistics.expand(series)
    degrees = statistics.design.basis.degrees[:, axis]
    squares = np.bincount(degrees, coefficients[0] ** 2)
    from_noise = np.bincount(degrees, (noise.replicas[0] ** 2).sum(axis=0))
    sizes: Array = np.sqrt(np.where(squares > NOISE_MARGIN * from_noise, squares - from_noise, 0))
    if len(sizes) == 1:
        return 0.0
    # Take coefficients in pairs, since an even or an odd function has only every other one.
    last, before = (sizes[-2:], sizes[-4:-2]) if len(sizes) > 4 else (sizes[-1:], sizes[-2:-1])
    ratio = min(math.hypot(*last) / (math.hypot(*before) or 1e-300), 0.7)
    # Higher modes alias into the last coefficients, so assume only half the rate of decay.
    return math.hypot(*last) * (ratio if len(sizes) == 2 else 1.5 * math.sqrt(ratio))


def matters(row: dict[str, float | None], name: str, sampled: bool) -> bool:
    """Whether an observable's truncation error in a steady row is large enough to warn of."""
    error, spread, mean = (row.get(name + part) or 0 for part in ("_truncation", "_std", ""))
    floor = max(NEGLIGIBLE * abs(mean), 2 * (row.get(f"{name}_error") or 0))
    return error > max((MATTERS_WHEN_SAMPLED if sampled else MATTERS) * spread, floor)


def _missed(solution: Solution) -> dict[str, float]:
    """The moments whose surrogate errs beyond the noise, within `QUOTED` standard deviations."""
    case, nodes, missed = solution.plan.case, solution.plan.design.values, {}
    for name, misses in solution.misses.items():
        outputs = Outputs.of(case, name, nodes, solution.steady[name])
        noises = np.sqrt((outputs.replicas[0] ** 2).sum(axis=0)) / outputs.sizes[0]
        if misses.worst > max(TOLERATED, 3 * float(np.median(noises)), 3 * case.tolerance):
            missed[name] = misses.worst
    return missed


def truncation_warnings(
    solution: Solution, row: dict[str, float | None], causes: dict[str, str | None]
) -> tuple[list[Coded], list[str]]:
    """For a run on fixed nodes: the warning, if any, and the moments that have not converged."""
    case, design = solution.plan.case, solution.plan.design
    sampled, unconverged = design.method == "sampling", _missed(solution)
    missed = {name: error for name, error in unconverged.items() if not is_detail(name, case)}
    causes = {name: cause for name, cause in causes.items() if not is_detail(name, case)}
    shares = {
        name: (row[f"{name}_truncation"] or 0) / (row[f"{name}_std"] or 1e-300)
        for name in causes
        if matters(row, name, sampled)
    }
    # An expansion that is a constant has its own warning, or was asked for.
    if len(design.basis.degrees) == 1 and not solution.regression:
        return [], []
    if not (shares or missed):
        return [], list(unconverged)
    if shares:
        worst = max(shares, key=shares.__getitem__)
        size = f"{shares[worst]:.0%} of" if shares[worst] < 1 else "more than"
        size += " the spread"
    else:
        worst = max(missed, key=missed.__getitem__)
        size = f"up to {missed[worst]:.0%}" if missed[worst] < 0.7 else "over a factor of 2"
        size += f" within {QUOTED} standard deviations"
    terms = solution.regression.terms if solution.regression else design.basis
    if sampled:
        degree = int(terms.degrees.sum(axis=1).max())
        setting, harm = f"a fit of degree {degree}", "band, the Sobol indices"
        remedy = "order" if degree == case.order and not solution.regression else "samples"
    else:
        setting, harm = f"order = {case.order}", "spread, the band"
        setting += f" in {causes[worst]}" if causes[worst] else ""
        remedy = "order until this warning goes, or narrow the distribution"
    poor = [name for name in causes if name in shares or KNOWN[name].moment in missed]
    others = [label_of(name).lower() for name in poor if name != worst and row[name] is not None]
    also = f" The same goes for the {', '.join(others)}." if others else ""
    warning = coded(
        "not_converged",
        f"The expansion has not converged: with {setting}, its error in the "
        f"{label_of(worst).lower()} is {size}. The {harm} and any yield are unreliable.{also} "
        f'Raise {remedy}. Under solver = "steady", a run at the default method and order adapts.',
    )
    return [warning], list(unconverged)
