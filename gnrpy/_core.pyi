"""The Rust solvers. Settings are in their public units, and already validated."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from gnrpy.device.transistor.channel import Batch, GateSweep, Wanted
from gnrpy.gas.model.drive import Drive
from gnrpy.gas.solvers.particles.records import NodeState, Numerics

VERSION: str
#: The names of the scattering processes, under which collisions are counted.
PROCESSES: list[str]
GROUPS: int
#: e in C, ħ in eV·ps, and k_B in eV/K.
CHARGE: float
HBAR: float
BOLTZMANN: float
#: In nm. An armchair ribbon of N dimer lines is N + 1 times as wide.
DIMER_SPACING: float
#: The settings that the density depends on. Rust reads them through this list.
DENSITY_INPUTS: list[str]
#: Mobilities are tabulated over the scaled Fermi level asinh((μ − ε₀)/(`LEVEL_SCALE` k_BT)).
LEVEL_SCALE: float
#: The disorder settings. The linear response's collision operator is affine in each.
DISORDER: list[str]

def cores() -> int:
    """The number of cores available to this process."""

def simd_levels() -> list[str]:
    """The SIMD instruction sets that this machine supports, fastest first."""

def bands(settings: Mapping[str, NDArray[np.float64]]) -> list[NDArray[np.float64]]:
    """By point: the band edge ε₀ in eV, and ħv_F in eV·nm."""

def subband_edges(settings: dict[str, float]) -> list[float]:
    """The edges of an armchair ribbon's subbands in eV, lowest first."""

def densities(settings: Mapping[str, NDArray[np.float64]], count: int) -> NDArray[np.float64]:
    """The electron density in 1/cm² at `count` points."""

def temperatures(
    nodes: Sequence[dict[str, float]],
    pauli: bool,
    energies: NDArray[np.float64],
    errors: NDArray[np.float64],
) -> NDArray[np.float64]:
    """From mean energies by row and node: flat by node and row, the temperature and its error."""

def waveform(drive: Drive, times: NDArray[np.float64]) -> list[NDArray[np.float64]]:
    """The waveform at each time in ps, and its integral up to there."""

def model_limits(band_edges: NDArray[np.float64]) -> NDArray[np.float64]:
    """The energy in eV up to which the model of a band with each of these edges holds."""

def total_rates(settings: dict[str, float], kinetic_energy: float) -> list[float]:
    """The scattering rates at an energy above the band edge, as the fields of `Rates`."""

def pair_rates(settings: dict[str, float], thermal: float, pauli: bool) -> NDArray[np.float64]:
    """Flat by pair of a gas at this k_B T: its rate of collisions in 1/ps, and its (ħv_F q)²."""

def describe(settings: dict[str, float]) -> dict[str, float]:
    """Quantities derived from the settings of one node, as the fields of `Facts`."""

def cells(settings: dict[str, float], numerics: Numerics) -> tuple[float, float, float]:
    """The particle solver's k-space cells for one node, as the fields of `Cells`."""

def window_steps(numerics: Numerics) -> int:
    """The most steps in a window."""

def window_start(numerics: Numerics, step: int) -> int:
    """The last step, at or before this one, at which a run can be saved and resumed."""

class Ensemble:
    def __init__(
        self,
        nodes: Sequence[dict[str, float]],
        seeds: Sequence[int],
        numerics: Numerics,
        drive: Drive | None,
        projection: list[list[float]] | None,
        simd: str,
        threads: int,
    ) -> None: ...
    def advance(self, until: int) -> NDArray[np.float64]:
        """Runs to step `until`, and returns the records before it, as laid out in `ROW`."""

    def measure(self) -> NDArray[np.float64]:
        """The record at this step."""

    def state(self, node: int) -> dict[str, Any]: ...
    def stored(self, node: int) -> NDArray[np.float32]: ...
    def restore(
        self, node: int, step: int, state: NodeState, stored: NDArray[np.float32]
    ) -> None: ...
    def coefficients(self, quadrature: list[list[float]]) -> NDArray[np.float64]:
        """The wave-vectors' chaos coefficients in 1/nm, flat by particle, mode and axis."""

    def histogram(self, node: int) -> tuple[NDArray[np.uint32], float]:
        """The particles by their energy, as the fields of `Histogram`."""

    def phonons(self, node: int) -> list[tuple[str, float, float, NDArray[np.float64]]]:
        """The fields of each `Branch`, with its cells flat."""

    def snapshot(self, node: int, spacing: float) -> NDArray[np.float64]:
        """Flat: the two indices and the occupancy of each occupied cell."""

class Answer(TypedDict):
    #: By the name of each moment, at each time if there are several.
    values: dict[str, NDArray[np.float64]]
    errors: dict[str, NDArray[np.float64]]
    #: Under a drive: four signed terms of the error of `velocity_x`, flat by time and term.
    deviations: NDArray[np.float64] | None
    relative_error: float
    hot: float
    cells: int
    harmonics: int
    snapshots: list[NDArray[np.float64]]
    #: Of a steady state or a last cycle, with details: each channel's power and its error, and
    #: flat rows of an energy, the occupancy there, its error and the subband.
    powers: list[tuple[str, list[float]]] | None
    occupancy: NDArray[np.float64] | None

class Cancellation:
    def set(self) -> None:
        """Cancels the solves that were given this object."""

class Harmonics:
    """The angular-harmonics solver. For each node it gives an answer, or why it failed."""

    def __init__(
        self,
        nodes: Sequence[dict[str, float]],
        centre: dict[str, float] | None,
        pauli: bool,
        tolerance: float,
        operations: float,
        cancellation: Cancellation,
        threads: int,
    ) -> None: ...
    def steady(self, details: bool) -> list[Answer | str]: ...
    def low_field(self) -> list[Answer | str]: ...
    def breakdown(self) -> list[tuple[str, float | None]]:
        """The low-field mobility under each scattering channel alone, at `centre` or node 0."""

    def history(
        self,
        times: Sequence[float],
        snapshots: Sequence[float],
        spacing: float,
        drive: Drive | None,
        details: bool,
    ) -> list[Answer | str]: ...

class Responses:
    """The linear response of one gas at several Fermi levels. Raises `ArithmeticError` on failure.

    `disorders` has a column for each of `DISORDER`. Each of `fields` is a magnetic field in T and
    a frequency in THz. Either all are (None, 0), or all have a magnetic field, and then all or none
    have a frequency.
    """

    def __init__(
        self,
        settings: dict[str, float],
        scaled_levels: Sequence[tuple[float, float]],
        disorders: NDArray[np.float64],
        fields: Sequence[tuple[float | None, float]],
        options: tuple[bool, int, Cancellation],
        coarser: Responses | None,
    ) -> None:
        """Each level comes with its tolerance. `options` is (Pauli exclusion, threads, stop).

        `coarser` has the same gas at every other one of these levels, which are not solved again.
        """

    def errors(self) -> list[list[float]]:
        """The relative errors, by level and then by the constructor's fields and disorders."""

    def tensors(self, disorders: NDArray[np.float64]) -> NDArray[np.float64]:
        """Flat by level, field and disorder: the mobility, or Rust's `Tensor` if B is given."""

def carriers(
    settings: Mapping[str, NDArray[np.float64]],
    controls: NDArray[np.float64],
    scaled_levels: tuple[float, float, int],
    fineness: float,
) -> list[NDArray[np.float64]]:
    """The fields of Rust's `Carriers`.

    `controls` has a row for each device: its gate voltages, or without a gate its net densities.
    """

def operate(batch: Batch, wanted: Wanted) -> dict[str, NDArray[np.float64]]:
    """Solves each channel. Returns the fields of Rust's `Operation`, flat by device and bias."""

def operate_and_search(batch: Batch, sweep: GateSweep) -> list[dict[str, NDArray[np.float64]]]:
    """The same with all slopes, and then the fields and the voltages at the extremes of a sweep.

    Those are flat by device, searched bias and extreme.
    """

def two_bands(
    settings: Mapping[str, NDArray[np.float64]],
    mobilities: NDArray[np.float64],
    scaled_levels: tuple[float, float],
    gate_voltages: NDArray[np.float64],
    for_slopes: bool,
) -> NDArray[np.float64]:
    """Density, mobility, compressibility and the ballistic mobility of 1 µm, or else 0.

    They are flat by quantity, carrier, device and gate voltage. `mobilities` is by device, carrier
    and level.
    """

def ballistic_conductance(settings: dict[str, float]) -> float:
    """What the modes of one node's electrons conduct, in S for each µm of width."""

def trap_shifts(
    traps: NDArray[np.float64],
    gate_voltages: NDArray[np.float64],
    holds: NDArray[np.float64],
    rows: NDArray[np.int64],
) -> NDArray[np.float64]:
    """The traps' voltage shift at the end of some `rows` of a gate history, by device and row.

    The result is flat. `traps` has a row for each device: the electron and hole trapping strengths,
    the shortest time constant and the Dirac voltage.
    """

def visits(batch: Batch, count: int, phase: float) -> dict[str, NDArray[np.float64]]:
    """Samples `count` gas states in each channel: Rust's `Visit`, flat by device, bias, sample."""

def correlations(
    first: NDArray[np.float64], second: NDArray[np.float64], lengths: NDArray[np.float64]
) -> NDArray[np.float64]: ...
