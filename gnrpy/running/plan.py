"""From a case to its nodes, with every check that can be made before the work starts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gnrpy import _core
from gnrpy.chaos.design import Design, design_of, is_sampled
from gnrpy.errors import InputError
from gnrpy.inputs.case import PHYSICAL, Case
from gnrpy.inputs.kinds import short
from gnrpy.running.job import Job, Saved
from gnrpy.running.memory import Footprint

MOST_COLLISIONS_PER_STEP = 20


@dataclass(frozen=True)
class Plan:
    case: Case
    design: Design
    #: The device and material settings at each node.
    nodes: list[dict[str, float]]
    #: What follows from each node's settings, as `_core.describe` gives it.
    facts: list[dict[str, float]]
    #: The settings with each uncertain input at its mean, and what follows from them.
    centre: dict[str, float]
    centre_facts: dict[str, float]
    numerics: dict[str, Any]

    def step_of(self, time: float) -> int:
        return round(time / self.case.time_step)

    @property
    def steps(self) -> int:
        return self.step_of(self.case.duration)

    @property
    def spacing(self) -> float:
        """Of the grid on which all nodes take their snapshots, in 1/nm."""
        return self.centre_facts["cell_size"] / self.centre_facts["stiffness"]

    def job(self, nodes: Sequence[int], saved: Sequence[Saved] = ()) -> Job:
        design = self.design
        return Job(
            nodes=[self.nodes[node] for node in nodes],
            seeds=[design.seeds[node] for node in nodes],
            numerics=self.numerics,
            projection=(design.polynomials @ design.analysis).tolist() if design.projects else None,
            steps=self.steps,
            snapshot_steps=[self.step_of(time) for time in self.case.snapshots],
            spacing=self.spacing,
            saved=list(saved),
        )


def plan_of(case: Case) -> Plan:
    if is_sampled(case):
        # Drawing the samples loads SciPy, which is slow, so a hopeless request is refused first.
        Footprint(case, case.samples).batch_size(threads=1, together=False)
    design = design_of(case)
    fixed = {name: value for name in PHYSICAL if isinstance(value := getattr(case, name), float)}
    nodes = [
        fixed | {name: float(values[node]) for name, values in design.values.items()}
        for node in range(len(design.points))
    ]
    centre = fixed | {
        name: min(max(family.centre, PHYSICAL[name].low), PHYSICAL[name].high)
        for name, family in design.basis.families.items()
    }
    shared = ("particles", "time_step", "pauli", "splitting", "self_scattering", "phonon_update")
    numerics = {name: getattr(case, name) for name in (*shared, "occupancy")} | {
        "record_steps": round(min(case.record_interval / case.time_step, 2**30)),
        "cell_size": None if case.cell_size == "auto" else case.cell_size,
    }
    facts = [_core.describe(node, numerics) for node in nodes]
    plan = Plan(case, design, nodes, facts, centre, _core.describe(centre, numerics), numerics)
    _check_collisions(plan)
    return plan


def _clock_rate(plan: Plan, node: int, heated: bool) -> float:
    """The clock's rate in 1/ps, for a typical electron at the start or once the field has acted."""
    settings, facts, duration = plan.nodes[node], plan.facts[node], plan.case.duration
    energy = max(facts["fermi_energy"], facts["band_edge"]) + 3 * facts["thermal_energy"]
    energy += facts["drift"] * max(plan.case.time_step, 0.01)
    if heated:
        # The field heats by F·t at most, and by diffusion in energy once scattering is frequent.
        slope = _core.total_rate(settings, energy + 10) / (energy + 10) or 1e-300
        diffused = math.cbrt(3 * facts["drift"] ** 2 * duration / slope)
        energy += min(facts["drift"] * duration, diffused)
    return (1 + plan.case.self_scattering) * _core.total_rate(settings, energy)


def _check_collisions(plan: Plan) -> None:
    rate = max(_clock_rate(plan, node, heated=True) for node in range(len(plan.nodes)))
    step = plan.case.time_step
    if rate * step > MOST_COLLISIONS_PER_STEP:
        raise InputError(
            f"time_step = {short(step)} ps would hold about {rate * step:.3g} collisions of each "
            f"particle, over the limit of {MOST_COLLISIONS_PER_STEP}. Use a step well under "
            f"{1 / rate:.2g} ps, or check self_scattering, the couplings and their units."
        )


def batch_size(
    plan: Plan, threads: int, *, saving: bool = False, keeping: bool = False, here: bool = True
) -> int:
    """How many nodes step together. Refuses a run that cannot fit in this process's memory.

    An executor's tasks, which are not run `here`, are taken to have as much memory as it has.
    """
    design, count = plan.design, len(plan.nodes)
    footprint = Footprint(
        plan.case,
        count,
        modes=len(design.basis.degrees),
        rate=max(_clock_rate(plan, node, heated=False) for node in range(count)),
        cells=max(facts["grid_cells"] for facts in plan.facts),
        saving=saving,
        keeping=keeping,
    )
    together = design.projects or (here and design.method == "galerkin")
    return footprint.batch_size(threads, together)
