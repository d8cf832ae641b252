"""The bias that a step h gives the velocity, and the step that keeps it small.

For a gas whose momentum relaxes at the rate γ, the relative bias is the same at every time:

    (γh)²/12    from colliding at one instant of the step
    γh/2        if that instant is the step's end
    f̄ γh/2      from lagged counts, where f̄ is the mean occupancy, weighted by f(1 − f)

The field enters by heating the gas, which raises γ. A drive adds its ω to γ, in quadrature.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from gnrpy.errors import Coded, coded
from gnrpy.gas.model.nodes import Facts, Node
from gnrpy.gas.model.plan import Plan
from gnrpy.gas.solvers.particles.rates import HEATING_TIME, heated_energy, rates_at

#: The bias that the automatic step allows, and that at which a given step is warned of. The real
#: bias reaches the estimate only in a weak field, and is mostly half of it.
ALLOWED_BIAS, NOTABLE_BIAS = 0.01, 0.025


def with_time_step(plan: Plan) -> Plan:
    """Under time_step = "auto", divides the step by the least whole number that is enough."""
    # The misprinted occupancy searches the whole grid in each step, and has a far larger bias.
    if plan.case.time_step != "auto" or plan.case.occupancy == "peak":
        return plan
    heated = map(partial(heated_energy, time=HEATING_TIME), plan.nodes, plan.facts)
    needed = _steps_per_picosecond(plan, heated, ALLOWED_BIAS, plan.case.splitting == "lie")
    return replace(plan, time_step=plan.time_step / max(math.ceil(plan.time_step * needed), 1))


def step_warnings(plan: Plan, highest: Iterable[float]) -> list[Coded]:
    """Warns if a given step was long, by the highest mean energy that each node reached.

    Lie splitting is chosen to follow the paper, so its bias is left out.
    """
    if plan.case.time_step == "auto":
        return []
    heated = (energy - facts.band_edge for energy, facts in zip(highest, plan.facts, strict=True))
    if plan.time_step * _steps_per_picosecond(plan, heated, NOTABLE_BIAS, at_the_end=False) <= 1:
        return []
    message = (
        f"The step is long for the scattering rate: time_step = {plan.time_step:g} ps can bias the "
        'velocity by several per cent. Use time_step = "auto".'
    )
    return [coded("long_step", message)]


def _steps_per_picosecond(
    plan: Plan, heated: Iterable[float], bias: float, at_the_end: bool
) -> float:
    """1/h for the longest step h within this bias, given each node's `heated` kinetic energy."""

    def at_node(node: Node, facts: Facts, energy: float) -> float:
        cold, hot = (rates_at(node, kinetic).momentum for kinetic in (facts.typical_energy, energy))
        fastest = math.hypot(max(cold, hot), math.tau * plan.drive.fastest if plan.drive else 0)
        # In equilibrium f̄ is half of f at the band edge. Heating lowers it.
        depth = (facts.fermi_energy - facts.band_edge) / facts.thermal_energy
        occupancy = (1 + math.tanh(depth / 2)) / 4 if plan.case.pauli == "lagged" else 0
        linear, quadratic = (occupancy * cold + at_the_end * fastest) / 2, fastest**2 / 12
        return (linear + math.sqrt(linear**2 + 4 * quadratic * bias)) / (2 * bias)

    return max(map(at_node, plan.nodes, plan.facts, heated))
