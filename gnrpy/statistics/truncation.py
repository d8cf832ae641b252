"""What an expansion leaves out: its root mean square error over the inputs, apart from noise."""

import math
from typing import NamedTuple

import numpy as np

from gnrpy.chaos.polynomials import Array
from gnrpy.running.observables import Observable
from gnrpy.running.series import Series
from gnrpy.running.solution import Solution
from gnrpy.statistics.readable import label_of
from gnrpy.statistics.uncertainty import Statistics

#: An error matters once it is this share of the spread. Under sampling the spread includes the
#: error, and only the shape of the band suffers.
MATTERS, MATTERS_WHEN_SAMPLED = 0.1, 0.25
#: Nor does it matter below this share of the mean.
NEGLIGIBLE = 1e-3
#: A coefficient counts as far as its square exceeds this multiple of its noise's.
NOISE_MARGIN = 11


class Truncation(NamedTuple):
    error: float
    #: The input that most of it is due to, if that is known.
    cause: str | None


def truncation_of(
    solution: Solution, statistics: Statistics, observable: Observable, series: Series
) -> Truncation:
    """`series` is the steady moment behind the observable."""
    plan, moment = solution.plan, observable.moment
    product = statistics.product(observable)[0]
    typical = product.size * math.sqrt(product.mean_square)
    if moment is None:
        return Truncation(0.0, None)
    if plan.design.method == "sampling":
        return Truncation(typical * math.sqrt(statistics.expand(series)[2].item()), None)

    exact = solution.reference or (solution.steady if solution.errors else {})
    inputs = list(plan.case.uncertain)
    at_nodes, at_probes = observable.series(exact), observable.series(solution.probed)
    if plan.probes and at_nodes and at_probes:
        design = plan.probes.design
        expanded = design.polynomials @ statistics.expand(at_nodes)[0][0]
        factor = statistics.factor(observable, design.values, len(design.points))
        misses = factor / product.size * (at_probes.values[0] - expanded)
        errors = product.size * np.sqrt(np.bincount(design.axes, design.weights * misses**2))
    elif plan.probes:
        errors = np.zeros(len(inputs))
        for axis in set(plan.probes.design.axes):
            errors[axis] = typical * _from_decay(statistics, series, axis)
    else:
        return Truncation(0.0, None)
    return Truncation(math.hypot(*errors), inputs[int(np.argmax(errors))])


def _from_decay(statistics: Statistics, series: Series, axis: int) -> float:
    """Without a noise-free solver: the coefficients along one input, continued as they decay."""
    coefficients, noise, _ = statistics.expand(series)
    degrees = statistics.design.basis.degrees[:, axis]
    squares = np.bincount(degrees, coefficients[0] ** 2)
    from_noise = np.bincount(degrees, (noise.replicas[0] ** 2).sum(axis=0))
    sizes: Array = np.sqrt(np.where(squares > NOISE_MARGIN * from_noise, squares - from_noise, 0))
    if len(sizes) == 1:
        return 0.0
    # They go in pairs, since an even or an odd function has only every other one.
    last, before = (sizes[-2:], sizes[-4:-2]) if len(sizes) > 4 else (sizes[-1:], sizes[-2:-1])
    ratio = min(math.hypot(*last) / (math.hypot(*before) or 1e-300), 0.7)
    # The last ones are the least sure, since all beyond fold into them: half the decay counts.
    return math.hypot(*last) * (ratio if len(sizes) == 2 else 1.5 * math.sqrt(ratio))


def matters(row: dict[str, float | None], name: str, sampled: bool) -> bool:
    """For an observable in a steady row."""
    error, spread, mean = (row.get(name + part) or 0 for part in ("_truncation", "_std", ""))
    floor = max(NEGLIGIBLE * abs(mean), 2 * (row.get(f"{name}_error") or 0))
    return error > max((MATTERS_WHEN_SAMPLED if sampled else MATTERS) * spread, floor)


def truncation_doubts(
    solution: Solution, row: dict[str, float | None], causes: dict[str, str | None]
) -> list[str]:
    case, design = solution.plan.case, solution.plan.design
    sampled = design.method == "sampling"
    shares = {
        name: (row[f"{name}_truncation"] or 0) / (row[f"{name}_std"] or 1e-300)
        for name in causes
        if matters(row, name, sampled)
    }
    # An expansion that is a constant has its own warning, or was asked for.
    if not shares or len(design.basis.degrees) == 1:
        return []
    worst, degree = max(shares, key=shares.__getitem__), int(design.basis.degrees.sum(axis=1).max())
    size = f"{shares[worst]:.0%} of" if shares[worst] < 1 else "more than"
    if sampled:
        setting, harm = f"a fit of degree {degree}", "band, the Sobol indices"
        remedy = "order" if degree == case.order else "samples"
    else:
        setting, harm = f"order = {case.order} in {causes[worst]}", "spread, the band"
        remedy = "order until this warning goes, or narrow the distribution"
    others = [label_of(name).lower() for name in shares if name != worst]
    also = f" The same goes for the {', '.join(others)}." if others else ""
    return [
        f"The expansion has not converged: with {setting}, its error in the "
        f"{label_of(worst).lower()} is {size} the spread. The {harm} and any yield are unreliable."
        f"{also} Raise {remedy}."
    ]
