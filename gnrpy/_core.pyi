"""The Rust engine. Settings are in their public units, and already validated."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

VERSION: str
CHANNELS: list[str]
GROUPS: int

def simd_levels() -> list[str]:
    """The vector levels of this machine, fastest first."""

def densities(
    fixed: dict[str, float], varied: Mapping[str, Sequence[float]], count: int
) -> NDArray[np.float64]:
    """The electron density in 1/cm² at `count` points."""

def total_rate(settings: dict[str, float], energy: float) -> float:
    """The sum of the channels' rates at an energy, in 1/ps, with ⟨g⟩ = 1."""

def describe(settings: dict[str, float], numerics: Mapping[str, Any]) -> dict[str, float]:
    """What follows from a node's settings: its band, equilibrium, drift and cells."""

def window_start(numerics: Mapping[str, Any], step: int) -> int:
    """The last step, at or before this one, at which a run can be saved and resumed."""

class Ensemble:
    def __init__(
        self,
        nodes: Sequence[dict[str, float]],
        seeds: Sequence[int],
        numerics: Mapping[str, Any],
        projection: list[list[float]] | None,
        simd: str,
        threads: int,
    ) -> None: ...
    def advance(self, until: int) -> NDArray[np.float64]:
        """The records from this step to just before `until`, as laid out in `Record.rows`."""

    def measure(self) -> NDArray[np.float64]:
        """The record at this step."""

    def state(self, node: int) -> dict[str, Any]: ...
    def stored(self, node: int) -> NDArray[np.float32]: ...
    def restore(
        self, node: int, step: int, state: Mapping[str, Any], stored: NDArray[np.float32]
    ) -> None: ...
    def coefficients(self, quadrature: list[list[float]]) -> NDArray[np.float64]:
        """Flat, by particle, mode and axis, in 1/nm."""

    def snapshot(self, node: int, spacing: float) -> NDArray[np.float64]:
        """Flat: the two indices and the occupancy of each occupied cell."""
