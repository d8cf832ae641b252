"""Where the model of the transistor fails. Each doubt comes with its remedy.

They are judged on some typical devices, at some of the biases.
"""

import math
from dataclasses import dataclass

import numpy as np

from gnrpy.chaos.polynomials import Array
from gnrpy.chaos.population import part_of
from gnrpy.devices.biases import Biases
from gnrpy.devices.channel import Operations
from gnrpy.devices.columns import conductances
from gnrpy.devices.gas_table import levels_of, nodes_at
from gnrpy.devices.geometry import oxide_thermal_resistance
from gnrpy.devices.refinement import Refinement, Survey
from gnrpy.devices.settings import BOLTZMANN, Devices, band_edges, stiffness
from gnrpy.running.model_warnings import MOST_HOT
from gnrpy.running.nodes import facts_of

#: In K.
MOST_UNSEEN_HEATING = 10
LEAST_FREE_PATHS = 5
#: A gap under this, in eV, does not stop tunnelling. A pinch-off counts from this share of V_d.
SMALL_GAP, LEAST_PINCHED = 0.3, 0.02
#: The change in a mobility that matters, if it is due to heat that cannot be there.
MOST_FALSE_HEATING = 0.03


@dataclass(frozen=True)
class Typical:
    devices: Devices
    biases: Biases
    found: Operations
    survey: Survey

    def worst(self, values: Array) -> tuple[float, str]:
        """Of values by device and bias: the largest among the biases' medians, and where it is."""
        medians = np.median(values, axis=0)
        return float(medians.max()), self.biases.described(int(medians.argmax()))


def device_doubts(typical: Typical, refinement: Refinement) -> list[str]:
    return [
        *_false_heating(typical, refinement),
        *_pinch_off(typical, refinement),
        *_short_channel(typical, refinement),
        *_unseen_heating(typical),
        *_beyond_the_band(typical, refinement),
    ]


def _false_heating(typical: Typical, refinement: Refinement) -> list[str]:
    """A carrier cannot gain more than eV_d, so the gas cannot be hotter than T + eV_d/k_B."""
    solved, nearest, solver = refinement.solved, typical.survey.nearest, refinement.solver
    drains = np.broadcast_to(np.abs(typical.biases.drain)[:, None], nearest.shape)
    fields = typical.survey.states["field"].reshape(nearest.shape)
    # Each solve stands for the states like it, and has to suit their least drain voltage.
    alike = (solved["field"][nearest] > 0) & (solved["field"][nearest] < 2 * fields)
    alike &= typical.survey.weights > 0.3 / nearest.shape[-1]
    alike &= fields < 3 * drains / typical.devices["length"][:, None, None]
    least = np.full(len(solved["field"]), math.inf)
    np.minimum.at(least, nearest[alike], drains[alike])
    places = np.flatnonzero(least < 0.5)
    if not places.size:
        return []
    states, least = part_of(solved, places), least[places]
    nodes = nodes_at(states)
    warmest = [
        node
        | {"density": max(facts_of(node).density, 1e-30), "field_x": 0.0}
        | {"temperature": node["temperature"] + voltage / BOLTZMANN}
        for node, voltage in zip(nodes, least.tolist(), strict=True)
    ]
    edges = band_edges(states)
    allowed = solver.solve(warmest, ["energy"]).observable("energy") - edges
    excess = (states["energy"] - edges) / allowed - 1 - 2 * states["error"]
    suspects = [at for at in np.argsort(-excess)[:4].tolist() if excess[at] > 0]
    if not suspects:
        return []
    cool = solver.solve([nodes[at] for at in suspects], ["low_field_mobility"])
    changes = np.abs(states["mobility"][suspects] / cool.observable("low_field_mobility") - 1)
    if not (changes > MOST_FALSE_HEATING).any():
        return []
    worst = int(np.nanargmax(changes))
    return [
        f"The carriers are hotter than drain_voltage = {least[suspects[worst]]:.3g} V can make "
        f"them, and that changes their mobility by up to {changes[worst]:.0%}. The model takes the "
        "gas as uniform, and its acoustic phonons as elastic, so it heats too easily. Use "
        'hot_carriers = "off" at such voltages.'
    ]


def _pinch_off(typical: Typical, refinement: Refinement) -> list[str]:
    gaps, shares = 2 * band_edges(typical.devices)[:, None], typical.found["pinched_share"]
    drops = shares * np.abs(typical.biases.drain)
    leaks = (gaps < SMALL_GAP) & (shares > LEAST_PINCHED) & (drops > np.maximum(gaps, 0.05))
    drop, where = typical.worst(drops * leaks)
    if not drop or not refinement.table.gentle_field:
        return []
    return [
        f"At {where} the channel is pinched off, and {drop:.2g} V fall over no length, with a gap "
        f"of only {1e3 * np.median(gaps):.2g} meV. The model has no tunnelling and no impact "
        "ionisation, so the current there is a lower bound. Lower the drain voltage to avoid that."
    ]


def _short_channel(typical: Typical, refinement: Refinement) -> list[str]:
    """The mean free path is the mobility times ħk/e, at the energy of the carriers that move."""
    states, table = typical.survey.states, refinement.table
    edges, thermal = band_edges(states), BOLTZMANN * states["temperature"]
    above = np.hypot(np.maximum(levels_of(states) - edges, 0), 2 * thermal)
    momenta = np.sqrt(above * (above + 2 * edges)) / stiffness(states) * 6.582119569e-7
    paths = 100 * momenta * table.mobilities(states)
    lengths = typical.devices["length"]
    share, where = typical.worst(typical.survey.mean(paths) / lengths[:, None])
    if share * LEAST_FREE_PATHS <= 1:
        return []
    return [
        f"length = {np.median(lengths):.3g} µm is only {1 / share:.2g} mean free paths at {where}. "
        "The model is diffusive, so it overstates the current. Use a longer channel, or add the "
        "ballistic resistance to contact_resistance."
    ]


def _unseen_heating(typical: Typical) -> list[str]:
    devices, found = typical.devices, typical.found
    if "thermal_resistance" in devices:
        return []
    areas = 1e-15 * devices["width"] * devices["length"]
    powers = conductances(found) * found["inner_share"] * typical.biases.drain**2 / areas[:, None]
    power, where = typical.worst(powers)
    resistance = oxide_thermal_resistance(float(np.median(devices["width"])))
    if power * resistance <= MOST_UNSEEN_HEATING:
        return []
    return [
        f"No thermal_resistance is given, but at {where} the power would heat this channel by "
        f"about {power * resistance:.0f} K on 300 nm of SiO₂. Try thermal_resistance = "
        f"{resistance:.2g}, or give 0 to leave the heating out."
    ]


def _beyond_the_band(typical: Typical, refinement: Refinement) -> list[str]:
    levels = levels_of(typical.survey.states).reshape(typical.survey.nearest.shape)
    hot = np.maximum(refinement.solved["hot"][typical.survey.nearest], levels > 1)
    share, where = typical.worst(typical.survey.mean(hot))
    if share <= MOST_HOT:
        return []
    return [
        f"At {where}, much of the current is carried above 1 eV, where the model of the band does "
        "not hold. Use smaller voltages, or a wider ribbon."
    ]
