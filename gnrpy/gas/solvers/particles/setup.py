"""Sets up a particle run's numerics and k-space cells, and checks its memory and collision rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from gnrpy import _core
from gnrpy.core.inputs.case import PHYSICAL, Case
from gnrpy.core.inputs.kinds import short
from gnrpy.core.inputs.rules import MOST_STEPS, longest_step
from gnrpy.errors import InputError
from gnrpy.gas.model.nodes import Facts, Node, facts_of
from gnrpy.gas.model.plan import Plan
from gnrpy.gas.solvers.particles.memory import Footprint
from gnrpy.gas.solvers.particles.phonons import phonon_spacing
from gnrpy.gas.solvers.particles.rates import heated_energy, rates_at
from gnrpy.gas.solvers.particles.records import Numerics, ParticleJob, Saved
from gnrpy.gas.solvers.particles.rounds import pair_interval

#: The limit of the cost, for a given step or for the longest automatic one.
MOST_COLLISIONS_PER_STEP = 20
PAPER_SELF_SCATTERING = 0.1


class Cells(NamedTuple):
    #: The side of a cell as an energy, ħv_FΔk, in eV.
    size: float
    #: The occupancy that one particle adds to its cell.
    particle_weight: float
    #: The number of cells in the grid at the start.
    number: float


@dataclass(frozen=True)
class Setup:
    plan: Plan
    numerics: Numerics
    #: The cells at each node, and at the mean inputs.
    cells: list[Cells]
    centre_cells: Cells

    @property
    def spacing(self) -> float:
        """The spacing of the k-grid on which all nodes take their snapshots, in 1/nm."""
        return self.centre_cells.size / self.plan.centre_facts.stiffness

    @property
    def last_save(self) -> int:
        """The step that a checkpoint of the finished run holds."""
        return _core.window_start(self.numerics, self.plan.steps)

    def job(self, nodes: Sequence[int], saved: Sequence[Saved] = ()) -> ParticleJob:
        plan, design = self.plan, self.plan.design
        return ParticleJob(
            nodes=[plan.nodes[node] for node in nodes],
            seeds=[design.seeds[node] for node in nodes],
            numerics=self.numerics,
            drive=plan.drive,
            projection=(design.polynomials @ design.analysis).tolist() if design.projects else None,
            steps=plan.steps,
            snapshot_steps=[plan.step_of(time) for time in plan.case.snapshots],
            spacing=self.spacing,
            saved=list(saved),
        )

    def batch_size(self, threads: int, *, saving: bool, keeping: bool, here: bool) -> int:
        """How many nodes step together. Refuses a run that cannot fit in this process's memory.

        An executor's workers (not `here`) are assumed to have as much memory as this process.
        """
        plan, design, count = self.plan, self.plan.design, len(self.cells)
        window = _core.window_steps(self.numerics) * plan.time_step
        footprint = Footprint(
            plan.case,
            count,
            modes=len(design.basis.degrees),
            candidates=max(
                window * _clock_rate(plan.case, node, facts, window)
                for node, facts in zip(plan.nodes, plan.facts, strict=True)
            ),
            cells=max(cells.number for cells in self.cells),
            saving=saving,
            keeping=keeping,
        )
        together = design.projects or (here and design.method == "galerkin")
        return footprint.batch_size(threads, together)


def setup_of(plan: Plan) -> Setup:
    case = plan.case
    _check_collisions(plan)
    if plan.steps > MOST_STEPS:
        raise InputError(
            f"duration = {short(case.duration)} ps takes over {MOST_STEPS:,} steps of "
            f'{plan.time_step:.3g} ps. Shorten it, or use solver = "harmonics" or "steady".'
        )
    numerics = Numerics(
        particles=case.particles,
        time_step=plan.time_step,
        record_steps=plan.record_steps,
        pauli=case.pauli,
        cell_size=None if case.cell_size == "auto" else case.cell_size,
        splitting=case.splitting,
        self_scattering=_self_scattering(case),
        phonon_update=case.phonon_update,
        occupancy=case.occupancy,
        pair_interval=pair_interval(plan),
        phonon_spacing=math.nan,
    )
    *cells, centre = (Cells(*_core.cells(node, numerics)) for node in (*plan.nodes, plan.centre))
    numerics = replace(numerics, phonon_spacing=phonon_spacing(plan.centre_facts, centre.size))
    return Setup(plan, numerics, cells, centre)


def _self_scattering(case: Case) -> float:
    """The paper's model keeps the paper's α, which sets the order of sequential moves."""
    if case.self_scattering != "auto":
        return case.self_scattering
    return PAPER_SELF_SCATTERING if case.acoustic_scattering == "elastic" else 0.0


def _clock_rate(case: Case, node: Node, facts: Facts, time: float) -> float:
    """A typical electron's highest rate up to a time, in 1/ps and with self-scattering."""
    # Most rates rise with the energy, but that of impurities falls.
    energies = facts.typical_energy, heated_energy(node, facts, time)
    return (1 + _self_scattering(case)) * max(rates_at(node, energy).total for energy in energies)


def _check_collisions(plan: Plan) -> None:
    case, step = plan.case, longest_step(plan.case.time_step)

    def rate_at(node: Node) -> float:
        return _clock_rate(case, node, facts_of(node), case.duration)

    worst = max(plan.nodes, key=rate_at)
    if (rate := rate_at(worst)) * step <= MOST_COLLISIONS_PER_STEP:
        return
    load = (
        f"about {rate * step:.3g} collisions of each particle, over the limit of "
        f"{MOST_COLLISIONS_PER_STEP}"
    )
    others = 'solver = "harmonics" or "steady", which take any rate'
    if rate_at(plan.centre) * step <= MOST_COLLISIONS_PER_STEP:
        name = max(case.uncertain, key=lambda name: rate_at(plan.centre | {name: worst[name]}))
        point = "sample" if plan.design.method == "sampling" else "node"
        raise InputError(
            f"{name} = {case.uncertain[name]} puts a {point} at {worst[name]:.3g} "
            f"{PHYSICAL[name].unit}, where a step of {short(step)} ps would hold {load}. Use "
            f"{'a lower order, ' if point == 'node' else ''}a distribution with a shorter tail, "
            f"or {others}."
        )
    given = f"time_step = {short(step)} ps would hold"
    if case.time_step == "auto":
        given = f'time_step = "auto" would take too long: {short(step)} ps hold'
    raise InputError(
        f"{given} {load}. Use a step well under {1 / rate:.2g} ps, or {others}. Or check "
        "self_scattering, the couplings and their units."
    )
