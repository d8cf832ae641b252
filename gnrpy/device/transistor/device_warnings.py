"""Warnings that a transistor is outside the range of the model, each with its remedy.

The checks use a few typical devices and a subset of the biases.
"""

import math
from dataclasses import dataclass

import numpy as np

from gnrpy import _core
from gnrpy._core import BOLTZMANN, HBAR
from gnrpy.core.arrays import Array
from gnrpy.device.biases import Biases
from gnrpy.device.columns import conductances
from gnrpy.device.mobility.gas_table import levels_of, nodes_at
from gnrpy.device.settings import Devices, band_edges, stiffness
from gnrpy.device.transistor.channel import Operations
from gnrpy.device.transistor.refinement import Refinement, Survey
from gnrpy.errors import Coded, coded
from gnrpy.gas.model.model_warnings import MOST_HOT, heating_warnings
from gnrpy.gas.model.nodes import ELASTIC, facts_of
from gnrpy.uncertainty.population import part_of

LEAST_FREE_PATHS = 5
#: A gap under `SMALL_GAP`, in eV, does not stop tunnelling. A pinch-off counts if it takes over the
#: share `LEAST_PINCHED` of V_d.
SMALL_GAP, LEAST_PINCHED = 0.3, 0.02
#: Spurious heating of the carriers gives a warning if it changes a mobility by over this share.
MOST_FALSE_HEATING = 0.03
#: The least ratio of the mean field to the field at the drain, which is about g_d V_d/I. Under it,
#: the voltage gain would exceed a thousand times g_m V_d/I, which unmodelled effects prevent.
LEAST_DRAIN_COUPLING = 1e-3


@dataclass(frozen=True)
class Typical:
    devices: Devices
    biases: Biases
    found: Operations
    survey: Survey

    def worst(self, values: Array) -> tuple[float, str]:
        """The largest median over the devices of values by device and bias, and its bias."""
        medians = np.median(values, axis=0)
        return float(medians.max()), self.biases.described(int(medians.argmax()))


def device_warnings(typical: Typical, refinement: Refinement) -> list[Coded]:
    return [
        *_false_heating(typical, refinement),
        *_pinch_off(typical, refinement),
        *_no_output_conductance(typical),
        *_short_channel(typical),
        *_unseen_heating(typical),
        *_beyond_the_band(typical, refinement),
    ]


def _false_heating(typical: Typical, refinement: Refinement) -> list[Coded]:
    """A carrier cannot gain more than eV_d, so the gas cannot be hotter than T + eV_d/k_B."""
    solved, nearest, solver = refinement.solved, typical.survey.nearest, refinement.solver
    if not solved:
        return []
    drains = np.broadcast_to(np.abs(typical.biases.drain)[:, None], nearest.shape)
    fields = typical.survey.states["field"].reshape(nearest.shape)
    # Each solve is tested at the lowest drain voltage among the states that it represents.
    alike = (solved["field"][nearest] > 0) & (solved["field"][nearest] < 2 * fields)
    alike &= typical.survey.weights > 0.3 / nearest.shape[-1]
    alike &= fields < 3 * drains / typical.devices["length"][:, None, None]
    least = np.full(len(solved["field"]), math.inf)
    np.minimum.at(least, nearest[alike], drains[alike])
    indices = np.flatnonzero(least < 0.5)
    if not indices.size:
        return []
    states, least = part_of(solved, indices), least[indices]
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
    changes = np.abs(states["factor"][suspects] - 1)
    if not (changes > MOST_FALSE_HEATING).any():
        return []
    worst = int(np.nanargmax(changes))
    cause = ', and nor does acoustic_scattering = "elastic"' * (ELASTIC in nodes[0])
    message = (
        f"The carriers are hotter than drain_voltage = {least[suspects[worst]]:.3g} V can make "
        f"them, and that changes their mobility by up to {changes[worst]:.0%}. The model takes the "
        f"gas as uniform, so the contacts do not cool it{cause}. Use "
        'hot_carriers = "off" at such voltages.'
    )
    return [coded("false_heating", message)]


def _pinch_off(typical: Typical, refinement: Refinement) -> list[Coded]:
    gaps, shares = 2 * band_edges(typical.devices)[:, None], typical.found["pinched_share"]
    drops = shares * np.abs(typical.biases.drain)
    leaks = (gaps < SMALL_GAP) & (shares > LEAST_PINCHED) & (drops > np.maximum(gaps, 0.05))
    drop, where = typical.worst(drops * leaks)
    if not drop or not refinement.gas.table:
        return []
    message = (
        f"At {where} the channel is pinched off, and {drop:.2g} V fall over no length, with a gap "
        f"of only {1e3 * np.median(gaps):.2g} meV. The model has no tunnelling and no impact "
        "ionisation, so the current there is a lower bound. Lower the drain voltage to avoid that."
    )
    return [coded("pinched_off", message)]


def _no_output_conductance(typical: Typical) -> list[Coded]:
    is_pinched = np.median(typical.found["drain_coupling"], axis=0) < LEAST_DRAIN_COUPLING
    if not is_pinched.any():
        return []
    currents = np.median(conductances(typical.found), axis=0) * np.abs(typical.biases.drain)
    where = typical.biases.described(int((currents * is_pinched).argmax()))
    message = (
        f"At {where} the drain's end is pinched off, which leaves no output_conductance in this "
        "model, beyond that of heating. A gain means nothing there. For one, lower the drain "
        "voltage, or add a measured output resistance to the circuit."
    )
    return [coded("no_output_conductance", message)]


def _short_channel(typical: Typical) -> list[Coded]:
    """The mean free path is the mobility times ħk/e, at the energy of the conducting carriers.

    With the ballistic limit, a short channel is right while eV_d is under that energy.
    """
    states = typical.survey.states
    edges, thermal = band_edges(states), BOLTZMANN * states["temperature"]
    above = np.hypot(np.maximum(levels_of(states) - edges, 0), 2 * thermal)
    momenta = np.sqrt(above * (above + 2 * edges)) / stiffness(states) * HBAR
    paths = 0.1 * momenta * states["mobility"]
    lengths = typical.devices["length"]
    shares = typical.survey.mean(paths) / lengths[:, None]
    remedy = 'Without its ballistic limit the current is overstated. Use ballistic_limit = "on".'
    if "ballistic_limit" in typical.devices:
        shares *= np.abs(typical.biases.drain) > typical.survey.mean(above)
        remedy = (
            "The model is a long channel with the ballistic limit added, so at such a drain "
            "voltage its current is an estimate. Use a smaller one, or a longer channel."
        )
    share, where = typical.worst(shares)
    if share * LEAST_FREE_PATHS <= 1:
        return []
    message = (
        f"length = {np.median(lengths):.3g} µm is only {round(1 / share, 3):.2g} mean free paths "
        f"at {where}. {remedy}"
    )
    return [coded("few_free_paths", message)]


def _unseen_heating(typical: Typical) -> list[Coded]:
    devices, found = typical.devices, typical.found
    if "thermal_resistance" in devices:
        return []
    areas = 1e-15 * devices["width"] * devices["length"]
    powers = conductances(found) * found["heating_share"] * typical.biases.drain**2 / areas[:, None]
    power, where = typical.worst(powers)
    what = f"at {where} the power would heat this channel"
    width, ambient = (float(np.median(devices[name])) for name in ("width", "temperature"))
    return heating_warnings(power, width, ambient, what)


def _beyond_the_band(typical: Typical, refinement: Refinement) -> list[Coded]:
    states = typical.survey.states
    hot = share_above_the_band(levels_of(states), states)
    if refinement.solved:
        nearest = part_of(refinement.solved, typical.survey.nearest.ravel())
        # The nearest solve may have a far stronger field, and the share falls at least as F².
        weaker = np.minimum(states["field"] / (nearest["field"] + 1e-100), 1)
        hot = np.maximum(hot, nearest["hot"] * weaker**2)
    share, where = typical.worst(typical.survey.mean(hot))
    return band_warnings(share, where)


def share_above_the_band(levels: Array, gases: Devices) -> Array:
    """The share of the current in a weak field that is carried beyond the model of the band."""
    above = levels - _core.model_limits(band_edges(gases))
    return np.asarray((1 + np.tanh(above / (2 * BOLTZMANN * gases["temperature"]))) / 2)


def band_warnings(share: float, where: str) -> list[Coded]:
    if share <= MOST_HOT:
        return []
    message = (
        f"At {where}, much of the current is carried above 1 eV, and over 0.5 eV into the band, "
        "where its model does not hold. Use smaller voltages, or a wider ribbon."
    )
    return [coded("beyond_the_band", message)]
