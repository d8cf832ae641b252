"""The electrons' temperature: that of the gas at rest with their density and mean energy."""

from collections.abc import Sequence

import numpy as np

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.gas.model.nodes import Node
from gnrpy.uncertainty.series import Series


def temperatures(
    nodes: Sequence[Node], pauli: bool, energies: Array, errors: Array
) -> tuple[Array, Array]:
    """The temperature in K at each mean energy, by row and node, and its error.

    It is 0 below the energy of the cold gas, where only noise can lead. Its slope is infinite
    there, so the error is half the range that the energy's error spans.
    """
    values, spans = _core.temperatures(nodes, pauli, energies, errors).reshape(len(nodes), -1, 2).T
    return values, spans


def with_temperature(
    nodes: Sequence[Node], pauli: bool, moments: dict[str, Series]
) -> dict[str, Series]:
    """Adds `electron_temperature`, with the noise of the energy. Average over time first."""
    energy = moments["energy"]
    noise = np.sqrt(energy.variance)
    values, errors = temperatures(nodes, pauli, energy.values, noise)
    slopes = np.divide(errors, noise, np.zeros_like(noise), where=noise > 0)
    return moments | {"electron_temperature": Series(values, energy.replicas * slopes[:, None])}
