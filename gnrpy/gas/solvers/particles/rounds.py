"""How often electrons are put in pairs, and what that leaves out.

A pair collides in a round with the chance rate × interval. That is biased where the mean chance
nears 1, and is cut off where one pair's exceeds 1, as a few grazing ones do.
"""

from collections.abc import Sequence

import numpy as np

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.errors import Coded, InputError, coded
from gnrpy.gas.model.nodes import Facts, Node
from gnrpy.gas.model.plan import Plan
from gnrpy.gas.solvers.particles.rates import HEATING_TIME, heated_energy
from gnrpy.gas.solvers.particles.records import NodeState

#: In ps. The automatic interval is this, divided by a whole number up to `MOST_ROUNDS`.
LONGEST, MOST_ROUNDS = 0.01, 200
#: The mean chance, and the share of the squared transfers that is cut off, at most: for the
#: automatic interval, and without a warning.
ALLOWED, NOTABLE = (0.5, 0.03), (0.8, 0.15)
#: In eV. The k_B T of a gas that a field heats is guessed to be at most this.
HOTTEST = 0.25
#: The engine's sums are whole multiples of this.
_UNIT = 2.0**-50


def pair_interval(plan: Plan) -> float:
    """The longest time between two rounds, in ps."""
    if plan.case.pair_interval != "auto":
        return plan.case.pair_interval
    rounds, pauli = 1, plan.case.pauli != "off"
    for node, facts in zip(plan.nodes, plan.facts, strict=True):
        for thermal in _thermal_energies(node, facts) if node["electron_scattering"] else ():
            rates, squares = _core.pair_rates(node, thermal, pauli).reshape(-1, 2).T
            while rates.size and _is_long(rates * LONGEST / rounds, squares):
                rounds += 1
                if rounds > MOST_ROUNDS:
                    raise InputError(
                        f"electron_scattering = {node['electron_scattering']:.3g} gives about "
                        f"{rates.mean():.2g} collisions of each particle in a ps, which would "
                        "take too long. Lower it: far fewer already make the gas thermal."
                    )
    return LONGEST / rounds


def _thermal_energies(node: Node, facts: Facts) -> set[float]:
    """The k_B T of the lattice, of the start, and a guess at that under the field."""
    level = facts.typical_energy - facts.thermal_energy
    heated = min((heated_energy(node, facts, HEATING_TIME) - level) / 4, HOTTEST)
    initial = node.get("initial_temperature", node["temperature"]) * _core.BOLTZMANN
    return {facts.thermal_energy, initial, max(heated, facts.thermal_energy)}


def _is_long(chances: Array, squares: Array) -> bool:
    kept = chances.clip(max=1)
    return bool(
        kept.mean() > ALLOWED[0] or (chances - kept) @ squares > ALLOWED[1] * chances @ squares
    )


def pair_diagnostics(
    states: Sequence[NodeState], particles: int, duration: float
) -> dict[str, float]:
    """An electron's collisions in a ps, with those cut off, and the share of Σq² in those."""
    made, cut, squares, cut_squares = (
        np.array([state.pairs for state in states], np.float64).T * _UNIT
    )
    return {
        "pair_rate": float(2 * (made + cut).mean() / (particles * (duration or 1))),
        "pairs_cut_off": float((cut_squares / (squares + cut_squares + 1e-300)).max()),
    }


def round_warnings(
    states: Sequence[NodeState], particles: int, duration: float, interval: float, cut: float
) -> list[Coded]:
    """`cut` is the `pairs_cut_off` of `pair_diagnostics`."""
    chance = (
        2
        * _UNIT
        * max(state.pairs[0] for state in states)
        * min(interval, LONGEST)
        / (particles * (duration or 1))
    )
    if chance <= NOTABLE[0] and cut <= NOTABLE[1]:
        return []
    message = (
        f"Rounds of pairs are far apart for this rate: {chance:.0%} of the pairs collide in each, "
        f"and {cut:.0%} of the scattering between electrons is cut off. Try pair_interval = "
        f"{min(interval, LONGEST) / 4:.2g}."
    )
    return [coded("long_rounds", message)]
