"""Polynomial chaos designs: the input points to solve at, and the map to the coefficients."""

import math
import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.armchair import DIMER_LINES
from gnrpy.core.inputs.case import PHYSICAL, Case
from gnrpy.core.inputs.distributions import Empirical, JointColumn
from gnrpy.errors import Coded, InputError, Problems, coded
from gnrpy.uncertainty.chaos.basis import Basis, Family, tensor_rule
from gnrpy.uncertainty.chaos.families import family_of
from gnrpy.uncertainty.population import Population, count_of, joint_values

MOST_NODES = 4096
#: By solver: the most Gauss nodes before sampling takes over. At order 5, that is 3 and 4 inputs.
_AFFORDABLE_NODES = {"harmonics": 256, "steady": 1296}
MOST_FITTED_MODES = 500
#: The most modes on which a surrogate that is not a polynomial is projected, with many inputs.
MOST_PROJECTED_MODES = 200
#: Recurrence terms computed even at a low order, for the finer Gauss rule that integrates the exact
#: electron density.
FINE_NODES = 24
SAMPLES_PER_MODE = 2.5
#: The least singular value allowed in a design matrix over √samples, where 1 is ideal. Below it
#: the fit amplifies noise.
LEAST_SINGULAR_VALUE = 0.2


@dataclass(frozen=True)
class Design:
    #: deterministic, galerkin, collocation, sampling or adaptive.
    method: str
    basis: Basis
    #: The standardised points, indexed by point and input.
    points: Array
    #: Each uncertain setting at each point, in its own unit.
    values: dict[str, Array]
    weights: Array
    seeds: list[int]
    #: Why an order was lowered.
    notes: list[Coded]
    #: For the test points from `between`: the input along which each one lies.
    axes: list[int] = field(default_factory=list)

    @cached_property
    def polynomials(self) -> Array:
        """The basis at the points, indexed by point and mode."""
        return self.basis.evaluate(self.points)

    @cached_property
    def analysis(self) -> Array:
        """The matrix (mode, point) that turns values at the points into coefficients."""
        if self.method == "sampling":
            return np.linalg.pinv(self.polynomials).astype(np.float64)
        return self.polynomials.T * self.weights

    @property
    def projects(self) -> bool:
        """Whether the Galerkin projection is lossy, and so must be applied after each collision."""
        return self.method == "galerkin" and len(self.points) > len(self.basis.degrees)

    def between(self) -> "Design | None":
        """Points between the Gauss nodes, where the expansion can be tested.

        Along each input they are the Gauss rule with one node less, with the other inputs at their
        centres. There the first omitted polynomial, which is 0 at the nodes, has its typical size.
        """
        if self.method not in ("galerkin", "collocation"):
            return None
        lines, weights, axes = [], [], []
        for axis, family in enumerate(self.basis.families.values()):
            nodes = np.unique(self.points[:, axis])
            if len(nodes) == 1 or _is_exact(family, len(nodes)):
                continue
            inner, factors = family.gauss(len(nodes) - 1)
            # The small offset keeps an electric field centred on 0 from being exactly 0.
            line = np.zeros((len(inner), self.points.shape[1])) + 0.01 * self.points.max(axis=0)
            line[:, axis] = inner + 0.02 * (nodes[1:] - inner)
            lines.append(line)
            weights += factors.tolist()
            axes += [axis] * len(inner)
        if not lines:
            return None
        points = np.concatenate(lines)
        values = self.basis.restore(points)
        return replace(self, points=points, values=values, weights=np.array(weights), axes=axes)

    def subset(self, case: Case, samples: list[int]) -> "Design":
        """The design of some of the samples."""
        values = {name: values[samples] for name, values in self.values.items()}
        seeds, order = [self.seeds[n] for n in samples], int(self.basis.degrees.sum(axis=1).max())
        if has_joint(case):
            return design_at("sampling", self.basis, values, np.ones(len(seeds)), seeds)
        return _fitted_design(self.basis.families, order, values, seeds)


def _is_exact(family: Family, nodes: int) -> bool:
    """Whether the distribution is discrete with so few values that the nodes cover them all."""
    return family.name == "discrete" and len(family.a) <= min(nodes, FINE_NODES - 1)


def has_joint(case: Case) -> bool:
    return any(isinstance(law, JointColumn) for law in case.uncertain.values())


def is_adaptive(case: Case) -> bool:
    is_free = case.method == "auto" and case.given.isdisjoint(("order", "nodes", "samples"))
    is_free |= DIMER_LINES in case.uncertain
    return is_free and case.solver != "particles" and bool(case.uncertain)


def is_sampled(case: Case) -> bool:
    if has_joint(case):
        return True
    if case.method != "auto":
        return case.method == "sampling" and bool(case.uncertain)
    if case.solver == "particles":
        return len(case.uncertain) > 2
    nodes: int = (case.nodes or case.order + 1) ** len(case.uncertain)
    return len(case.uncertain) > 1 and nodes > _AFFORDABLE_NODES[case.solver]


def _family(case: Case, name: str, logarithm: bool) -> Family:
    """The polynomials of an input: in its logarithm, unless that puts a node below its range."""
    law, count = case.uncertain[name], case.nodes or case.order + 1
    family = family_of(law, max(count, FINE_NODES), logarithm)
    if family.is_logarithmic and not is_sampled(case):
        lowest = family.restore(family.gauss(count)[0])[0]
        return family_of(law, len(family.a), False) if lowest < PHYSICAL[name].low else family
    return family


def design_of(case: Case, logarithm: bool = True) -> Design:
    """Chooses the nodes. With `logarithm`, log-normal inputs are expanded in their logarithm."""
    families = {name: _family(case, name, logarithm) for name in case.uncertain}
    if not families:
        return _certain_design(case.seed)
    if DIMER_LINES in families:
        design = _design_by_rows(case, families)
    elif is_sampled(case):
        design = _sampled_design(case, families)
    else:
        usual = "galerkin" if case.solver == "particles" else "collocation"
        design = _gauss_design(case, families, case.method.replace("auto", usual))
    _check_range(case, design)
    return design


@lru_cache(maxsize=1)
def _certain_design(seed: int) -> Design:
    return _gauss_design(Case(seed=seed), {}, "deterministic")


def _design_by_rows(case: Case, families: dict[str, Family]) -> Design:
    """Each row, with the other inputs at their medians. An adaptive run goes on from there."""
    population = Population(case)
    assert population.rows
    design_of(population.case_in_a_row)  # refuses other inputs that leave their ranges
    weights = population.rows.weights
    values = (
        population.at(np.zeros((len(weights), len(population.groups)))) | population.rows.inputs
    )
    return design_at(
        "sampling", basis_to_project_on(case, families), values, weights, [0] * len(weights)
    )


def _gauss_design(case: Case, families: dict[str, Family], method: str) -> Design:
    counts = [family.most_nodes(case.nodes or case.order + 1) for family in families.values()]
    orders = [min(case.order, count - 1) for count in counts]
    if math.prod(counts) > MOST_NODES:
        raise InputError(
            f"order = {case.order} in {len(families)} inputs needs {math.prod(counts):,} nodes, "
            f"over the limit of {MOST_NODES:,} and perhaps of memory. "
            'Lower the order, or use method = "sampling".'
        )
    notes = []
    if families and case.order == 0:
        message = "At order 0 only the density spreads with the inputs. Raise order for the rest."
        notes.append(coded("constant_expansion", message))
    for (name, law), order in zip(case.uncertain.items(), orders, strict=True):
        if order < case.order:
            reason = "its tail is too heavy for more"
            if isinstance(law, Empirical):
                reason = f"its {len(set(law.values))} distinct values support no more"
            message = f"The order in {name} is lowered from {case.order} to {order}: {reason}."
            notes.append(coded("lowered_order", message))
    rules = [family.gauss(count) for family, count in zip(families.values(), counts, strict=True)]
    points, weights = tensor_rule(rules)
    basis = Basis.up_to(families, orders, sum(orders))
    values = basis.restore(points)
    return Design(method, basis, points, values, weights, [case.seed] * len(points), notes)


def _sampled_design(case: Case, families: dict[str, Family]) -> Design:
    placing, seeding = np.random.SeedSequence(case.seed).spawn(2)
    generator = np.random.default_rng(placing)
    population = Population(case)
    groups = len(population.groups)
    if case.sampler == "sobol":
        from scipy.stats import qmc

        with warnings.catch_warnings(action="ignore"):  # any number of samples is allowed
            uniform = qmc.Sobol(groups, seed=generator).random(case.samples)
    else:
        uniform = generator.random((case.samples, groups))
    values = population.at_shares(uniform.clip(1e-12, 1 - 1e-12), held=False)
    seeds = seeding.generate_state(case.samples, np.uint64).tolist()
    if not population.joint:
        return _fitted_design(families, case.order, values, seeds)

    weights, counted = np.ones(case.samples), population.counted
    if counted and len(counted.weights) <= case.samples:
        values, weights = counted.inputs, counted.weights
    basis = basis_to_project_on(case, families)
    return design_at("sampling", basis, values, weights, seeds[: count_of(values)])


def design_at(
    method: str, basis: Basis, values: dict[str, Array], weights: Array, seeds: list[int]
) -> Design:
    points = basis.standardise(values)
    return Design(method, basis, points, values, weights / weights.sum(), seeds, [])


def basis_to_project_on(case: Case, families: dict[str, Family]) -> Basis:
    """The basis of the `_gpc` columns. It leaves out joint inputs, which are not independent, and
    `dimer_lines`, whose three families no polynomial can join.
    """
    left_out = {*joint_values(case), DIMER_LINES}
    orders = [0 if n in left_out else x.most_nodes(case.order + 1) - 1 for n, x in families.items()]
    basis = Basis.up_to(families, orders, 0)
    for degree in range(1, case.order + 1):
        if len((larger := Basis.up_to(families, orders, degree)).degrees) > MOST_PROJECTED_MODES:
            break
        basis = larger
    return basis


def _fitted_design(
    families: dict[str, Family], order: int, values: dict[str, Array], seeds: list[int]
) -> Design:
    """Least squares at the highest total degree, up to `order`, that the samples support."""
    samples = len(seeds)
    orders = [family.most_nodes(order + 1) - 1 for family in families.values()]
    basis = Basis.up_to(families, orders, 0)
    points = basis.standardise(values)
    for degree in range(1, order + 1):
        larger = Basis.up_to(families, orders, degree)
        if len(larger.degrees) > min(samples / SAMPLES_PER_MODE, MOST_FITTED_MODES):
            break
        least = np.linalg.svd(larger.evaluate(points), compute_uv=False)[-1]
        if least < LEAST_SINGULAR_VALUE * math.sqrt(samples):
            break
        basis = larger
    notes = []
    if order > 0 and len(basis.degrees) == 1:
        message = (
            f"{samples} samples are too few for a fit, so the bands are Gaussian and the "
            "inputs are not ranked. Raise samples."
        )
        notes.append(coded("few_samples", message))
    return Design("sampling", basis, points, values, np.full(samples, 1 / samples), seeds, notes)


def _check_range(case: Case, design: Design) -> None:
    problems = Problems()
    for name, values in design.values.items():
        kind = PHYSICAL[name]
        # A node on a bound, such as a measured 0, may miss it by rounding.
        slack = 1e-9 * design.basis.families[name].std
        outside = values[~((values >= kind.low - slack) & (values <= kind.high + slack))]
        if outside.size:
            point = "sample" if design.method == "sampling" else "node"
            problems.append(
                f"{name} = {case.uncertain[name]} puts a {point} at {outside[0]:.4g} {kind.unit}, "
                f"outside the range of {kind.allowed.removesuffix(', or inf')}. Use a "
                "distribution that stays inside it, such as truncated_normal or uniform, or a "
                f"smaller spread{' or order' if point == 'node' else ''}."
            )
    problems.report()
    for name, values in design.values.items():
        values.clip(PHYSICAL[name].low, PHYSICAL[name].high, out=values)
