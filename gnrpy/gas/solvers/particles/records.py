"""What goes to the particle engine and what comes back. All of it travels as plain data."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.gas.model.drive import Drive
from gnrpy.gas.model.nodes import Node

#: One record of one node, as the engine and the checkpoint lay it out.
ROW = np.dtype(
    [
        ("energy", "<f8"),
        ("velocity_x", "<f8"),
        ("velocity_y", "<f8"),
        ("vacancy", "<f8"),  # the mean of 1 − f over the particles that can move
        ("hot", "<f8"),  # the share of the particles beyond the model of the band
        ("energy_replicas", "<f8", _core.GROUPS),
        ("velocity_x_replicas", "<f8", _core.GROUPS),
        ("velocity_y_replicas", "<f8", _core.GROUPS),
        # Over all particles and all time so far: the sums of the gains in eV, and of their squares.
        *((f"{process}_gains", "<f8", 2) for process in _core.PROCESSES),
    ]
)
Rows = NDArray[np.void]


@dataclass(frozen=True)
class Numerics:
    particles: int
    time_step: float
    record_steps: int
    pauli: str
    #: If None, a size is chosen for each node.
    cell_size: float | None
    splitting: str
    self_scattering: float
    phonon_update: str
    occupancy: str
    #: In ps and in 1/nm.
    pair_interval: float
    phonon_spacing: float


@dataclass(frozen=True)
class NodeState:
    """The engine's frame and tallies, as `docs/formats.md` describes them."""

    origin: list[int]
    reach: float
    violations: int
    attempted: list[int]
    accepted: list[int]
    candidates: int
    sound: list[int] = field(default_factory=lambda: [0, 0])
    pairs: list[int] = field(default_factory=lambda: [0, 0, 0, 0])


class Histogram(NamedTuple):
    #: The particles by bin and group. The bins divide the kinetic energies up to `top` evenly.
    counts: NDArray[np.uint32]
    top: float


class Branch(NamedTuple):
    """One kind of phonon that heats."""

    name: str
    #: The lattice's N₀, and what one phonon adds to the N of its cell.
    thermal: float
    quantum: float
    #: The two indices and N − N₀ of each cell that has changed.
    cells: Array


@dataclass(frozen=True)
class Record:
    """What one node has recorded up to a step."""

    step: int
    rows: Rows
    #: By step: the two indices and the occupancy of each occupied cell.
    snapshots: dict[int, Array]
    state: NodeState
    simd: str
    #: Of the particles and the phonons at this step. A checkpoint has neither.
    histogram: Histogram | None = None
    phonons: tuple[Branch, ...] = ()


@dataclass(frozen=True)
class Saved:
    """The state from which a node resumes. Its record leaves out the row of the present step."""

    record: Record
    #: The particles' coordinates, and then the state of any phonons that heat.
    stored: NDArray[np.float32]


@dataclass(frozen=True)
class ParticleJob:
    """Some nodes that step together."""

    nodes: list[Node]
    seeds: list[int]
    numerics: Numerics
    drive: Drive | None
    projection: list[list[float]] | None
    steps: int
    snapshot_steps: list[int]
    #: The spacing of the snapshots' k-grid, in 1/nm.
    spacing: float
    saved: list[Saved] = field(default_factory=list)
