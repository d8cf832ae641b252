"""The plan of a run: the nodes at which its case is solved, and the points that test the result."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import PHYSICAL, Case
from gnrpy.core.inputs.rules import longest_step
from gnrpy.gas.model.drive import Drive, drive_of
from gnrpy.gas.model.nodes import Facts, Node, facts_of, field_of, node_of, nodes_of
from gnrpy.uncertainty.chaos.design import Design, design_of
from gnrpy.uncertainty.population import (
    Inputs,
    Population,
    even_scores,
    indices_in,
    is_possible,
    joined,
    part_of,
)
from gnrpy.uncertainty.surrogate_error import QUOTED


@dataclass(frozen=True)
class Plan:
    case: Case
    design: Design
    nodes: list[Node]
    facts: list[Facts]
    #: The settings with each uncertain input at its mean, and the quantities derived from them.
    centre: Node
    centre_facts: Facts
    #: In ps. Particles may divide it, if the case's is "auto".
    time_step: float

    def step_of(self, time: float) -> int:
        return round(time / self.time_step)

    @property
    def steps(self) -> int:
        return self.step_of(self.case.duration)

    @property
    def record_steps(self) -> int:
        return round(min(self.case.record_interval / self.time_step, 2**30))

    def times(self, last_step: int) -> Array:
        """The times of the records of a run that reaches this step."""
        steps = np.append(np.arange(0, last_step, self.record_steps), last_step)
        return np.asarray((steps * self.time_step).round(11))

    @cached_property
    def field(self) -> tuple[Array, Array, Array]:
        return field_of(self.nodes)

    @cached_property
    def drive(self) -> Drive | None:
        return drive_of(self.case)

    @cached_property
    def probes(self) -> Self | None:
        """The plan of the test points between the Gauss nodes, if the design has any."""
        design = self.design.between()
        return self.with_design(design) if design else None

    @cached_property
    def trials(self) -> Inputs:
        """Devices in the bulk and the tails, other than the nodes, for testing a surrogate."""
        population = Population(self.case)
        groups = len(population.groups)
        spread = even_scores(6 + 2 * groups, groups, seed=3).clip(-QUOTED, QUOTED)
        inputs = joined(population.lines(-QUOTED, QUOTED), population.at(spread))
        # Compared in single precision, since a node may differ from a measured value by rounding.
        nodes, rounded = (
            {name: values.astype(np.float32).astype(np.float64) for name, values in part.items()}
            for part in (self.design.values, inputs)
        )
        return part_of(inputs, (indices_in(nodes, rounded) < 0) & is_possible(self.case, inputs))

    def with_design(self, design: Design) -> Self:
        nodes = nodes_of([self.case], design.values)
        return replace(self, design=design, nodes=nodes, facts=list(map(facts_of, nodes)))

    def of_samples(self, kept: list[int]) -> Self:
        """The plan of some of the samples."""
        nodes, facts = [self.nodes[n] for n in kept], [self.facts[n] for n in kept]
        return replace(self, design=self.design.subset(self.case, kept), nodes=nodes, facts=facts)


def plan_of(case: Case, logarithm: bool = True) -> Plan:
    design = design_of(case, logarithm)
    nodes = nodes_of([case], design.values)
    means = {
        name: min(max(family.mean, PHYSICAL[name].low), PHYSICAL[name].high)
        for name, family in design.basis.families.items()
    }
    facts, step = list(map(facts_of, nodes)), longest_step(case.time_step)
    if not means:
        return Plan(case, design, nodes, facts, nodes[0], facts[0], step)
    centre = node_of(case, means)
    return Plan(case, design, nodes, facts, centre, facts_of(centre), step)


def plan_at(case: Case, point: Node) -> Plan:
    """The plan of one device, whose uncertain inputs have these values."""
    node = node_of(case, point)
    facts = facts_of(node)
    return Plan(case, design_of(Case()), [node], [facts], node, facts, longest_step(case.time_step))
