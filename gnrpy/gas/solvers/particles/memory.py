"""An estimate of the memory that a run needs."""

from dataclasses import dataclass

from gnrpy.core.inputs.case import Case
from gnrpy.core.inputs.kinds import short
from gnrpy.core.running.machine import free_memory
from gnrpy.errors import InputError
from gnrpy.gas.solvers.particles.records import ROW

#: Collocation nodes and samples step together while they fit in this many bytes.
BATCH_BYTES = 1e9
#: A node's counts by energy, and the noise replicas that are made of them.
_HISTOGRAM_BYTES = 1e5


@dataclass(frozen=True)
class Footprint:
    """What the estimate depends on. The defaults give a lower bound."""

    case: Case
    nodes: int
    modes: int = 1
    #: A particle's candidate collisions in one window.
    candidates: float = 0
    #: The number of cells in one grid.
    cells: float = 0
    #: Whether there is a checkpoint, and whether the particles are kept.
    saving: bool = False
    keeping: bool = False

    def batch_size(self, threads: int, together: bool) -> int:
        """How many nodes can step at once: all, if they must go `together`."""
        case, nodes, particles = self.case, self.nodes, self.case.particles
        # A running node needs 10 bytes per particle, and 52 more per candidate for a collision.
        live = particles * (10 + 52 * min(1.0, self.candidates)) + 8 * self.cells
        live += 3 * particles * (case.electron_scattering != 0)
        # Records and snapshots are copied twice on their way to the result.
        recorded = 3 * ROW.itemsize * (case.duration / case.record_interval + 2)
        recorded += 48 * len(case.snapshots) * min(self.cells / 2, particles)
        recorded += _HISTOGRAM_BYTES
        saved = 16 * particles if self.saving else 0
        kept = nodes * (recorded + saved + 64 * self.modes) + 60e6
        if self.keeping:
            kept += 16 * particles * self.modes

        free = free_memory()
        batch = nodes if together else int(max(1, min(nodes, min(BATCH_BYTES, free / 4) // live)))
        needed = kept + batch * live
        if needed <= free:
            return batch - batch % threads if threads < batch < nodes else batch

        cheaper = f"particles = {short(float(f'{0.7 * particles * free / needed:.0e}'))}"
        if nodes * recorded > needed / 2:
            cheaper = "a longer record_interval, fewer snapshots, or fewer nodes or samples"
        elif 8 * self.cells > live / 2:
            cheaper = "a larger cell_size"
        elif together and nodes > 1:
            cheaper += (
                ', a lower order, or method = "collocation", which runs a few nodes at a time'
            )
        raise InputError(
            f"particles = {particles:,} at {nodes} node{'s' if nodes > 1 else ''} needs about "
            f"{needed / 1e9:.3g} GB of memory, and this process may use {free / 1e9:.3g} GB. "
            f"Use {cheaper}."
        )
