"""The Rust solvers. Settings are in their public units, and already validated."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from gnrpy.devices.channel import Batch, Wanted
from gnrpy.solvers.particles.records import NodeState, Numerics

VERSION: str
#: The names under which collisions are counted.
PROCESSES: list[str]
GROUPS: int
#: The settings that the density depends on. The engine reads them through this list.
DENSITY_INPUTS: list[str]
#: Tables of mobilities run over the scaled level asinh((μ − ε₀)/(`LEVEL_SCALE` k_BT)).
LEVEL_SCALE: float
#: The settings that the linear response is affine in.
DISORDER: list[str]

def cores() -> int:
    """How many this process may keep busy."""

def simd_levels() -> list[str]:
    """The vector levels of this machine, fastest first."""

def densities(settings: Mapping[str, NDArray[np.float64]], count: int) -> NDArray[np.float64]:
    """The electron density in 1/cm² at `count` points."""

def total_rates(settings: dict[str, float], kinetic_energy: float) -> list[float]:
    """At an energy above the band edge: the fields of `Rates`."""

def describe(settings: dict[str, float]) -> dict[str, float]:
    """What follows from a node's settings: the fields of `Facts`."""

def cells(settings: dict[str, float], numerics: Numerics) -> tuple[float, float, float]:
    """A node's cells under the particle solver: the fields of `Cells`."""

def window_start(numerics: Numerics, step: int) -> int:
    """The last step, at or before this one, at which a run can be saved and resumed."""

class Ensemble:
    def __init__(
        self,
        nodes: Sequence[dict[str, float]],
        seeds: Sequence[int],
        numerics: Numerics,
        projection: list[list[float]] | None,
        simd: str,
        threads: int,
    ) -> None: ...
    def advance(self, until: int) -> NDArray[np.float64]:
        """The records from this step to just before `until`, as laid out in `ROW`."""

    def measure(self) -> NDArray[np.float64]:
        """The record at this step."""

    def state(self, node: int) -> dict[str, Any]: ...
    def stored(self, node: int) -> NDArray[np.float32]: ...
    def restore(
        self, node: int, step: int, state: NodeState, stored: NDArray[np.float32]
    ) -> None: ...
    def coefficients(self, quadrature: list[list[float]]) -> NDArray[np.float64]:
        """Flat, by particle, mode and axis, in 1/nm."""

    def snapshot(self, node: int, spacing: float) -> NDArray[np.float64]:
        """Flat: the two indices and the occupancy of each occupied cell."""

class Answer(TypedDict):
    #: By the name of each moment, at each time if there are several.
    values: dict[str, NDArray[np.float64]]
    errors: dict[str, NDArray[np.float64]]
    relative_error: float
    hot: float
    cells: int
    harmonics: int
    snapshots: list[NDArray[np.float64]]

class Cancellation:
    def set(self) -> None:
        """Makes the solves that hold this give up."""

class Harmonics:
    """Each method gives for each node its answer, or the reason why there is none."""

    def __init__(
        self,
        nodes: Sequence[dict[str, float]],
        centre: dict[str, float] | None,
        pauli: bool,
        tolerance: float,
        operations: float,
        cancellation: Cancellation,
    ) -> None: ...
    def steady(self) -> list[Answer | str]: ...
    def low_field(self) -> list[Answer | str]: ...
    def breakdown(self, first: int, step: int) -> list[tuple[str, float | None]]:
        """The low-field mobility under each channel alone, at the centre if there is one."""

    def history(
        self, times: Sequence[float], snapshots: Sequence[float], spacing: float
    ) -> list[Answer | str]: ...

class Responses:
    """The linear response of one gas at some levels. It raises `ArithmeticError` if it has none.

    `disorders` is by row and `DISORDER`. A field is a pair of tesla and terahertz. Either all
    fields are (None, 0), or all have a magnetic field, and all or none of those a frequency.
    """

    def __init__(
        self,
        settings: dict[str, float],
        scaled_levels: Sequence[tuple[float, float]],
        disorders: NDArray[np.float64],
        fields: Sequence[tuple[float | None, float]],
        options: tuple[bool, int],
    ) -> None:
        """Each level comes with its tolerance. The `options` are exclusion and the threads."""

    def errors(self) -> list[list[float]]:
        """Relative ones by level, and then by the fields and disorders that it was built for."""

    def tensors(self, disorders: NDArray[np.float64]) -> NDArray[np.float64]:
        """Flat by level, field and disorder: the mobility, or in a field Rust's `Tensor`."""

def carriers(
    settings: Mapping[str, NDArray[np.float64]],
    controls: NDArray[np.float64],
    scaled_levels: tuple[float, float, int],
    fineness: float,
) -> list[NDArray[np.float64]]:
    """The fields of `Carriers`, at gate voltages by device, or without a gate at net densities."""

def operate(batch: Batch, wanted: Wanted) -> dict[str, NDArray[np.float64]]:
    """The fields of `Operation`, each flat by device and bias."""

def two_bands(
    settings: Mapping[str, NDArray[np.float64]],
    mobilities: NDArray[np.float64],
    scaled_levels: tuple[float, float],
    gate_voltages: NDArray[np.float64],
) -> NDArray[np.float64]:
    """The fields of `Carrier`, flat by field, carrier, device and that device's gate voltages.

    `mobilities` is by device, carrier and level.
    """

def trap_shifts(
    traps: NDArray[np.float64],
    gate_voltages: NDArray[np.float64],
    holds: NDArray[np.float64],
    rows: NDArray[np.int64],
) -> NDArray[np.float64]:
    """At the end of some `rows` of a history, flat by device and row.

    `traps` has a row for each device: both strengths, the fastest time and the Dirac voltage.
    """

def visits(batch: Batch, count: int, phase: float) -> dict[str, NDArray[np.float64]]:
    """The fields of `Visit`, each flat by device, bias and visit."""

def correlations(
    first: NDArray[np.float64], second: NDArray[np.float64], lengths: NDArray[np.float64]
) -> NDArray[np.float64]: ...
