"""`Solution`, the result that every solver passes to the statistics, and functions of moments."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.errors import Coded, coded
from gnrpy.gas.model.nodes import NO_FIELD, Node, field_of
from gnrpy.gas.model.observables import is_detail
from gnrpy.gas.model.plan import Plan
from gnrpy.uncertainty.series import Series
from gnrpy.uncertainty.surrogate_error import SurrogateError

if TYPE_CHECKING:
    from gnrpy.gas.model.regression import Regression
    from gnrpy.gas.model.spectrum import Spectrum

#: A moment that is not known is left out, and its columns are null.
Moments = dict[str, Series]
#: The means over the gas that every solver gives, from which the temperature follows.
MEANS = ("energy", "velocity_x", "velocity_y")
#: Converts a velocity in m/s over a field in V/µm to cm²/(V·s).
MOBILITY = 1e-2
#: A run has settled once its velocity and kinetic energy are within this share of their limits.
SETTLED = 0.005


@dataclass(frozen=True)
class Snapshot:
    time: float
    #: The spacing of the k-grid, in 1/nm.
    spacing: float
    #: By node: the two indices and the occupancy of each occupied cell.
    cells: list[Array]
    #: By node: the occupancy that one particle adds to a cell, or 0 without particles.
    quanta: Array


@dataclass(frozen=True)
class Occupancy:
    """The steady f as a mean over directions. Below a node's band edge it has its value there."""

    #: In eV from the middle of the gap, ascending. All nodes share them.
    energies: Array
    #: Has a row for each energy.
    series: Series
    #: The error of the discretisation by energy and node, or None for particles.
    errors: Array | None = None
    #: The subband of each energy, from 0. Each has its own ascending energies.
    subbands: Array | None = None


@dataclass(frozen=True)
class PhononMap:
    """The occupation of the phonons that heat, with a row for each branch and wave-vector."""

    branch: list[str]
    #: In 1/nm.
    qx: Array
    qy: Array
    series: Series


@dataclass(frozen=True)
class Solution:
    plan: Plan
    time: Array
    history: Moments
    #: Each steady moment has one row, and the name and the unit of its observable.
    steady: Moments
    settled: bool
    settle_time: float | None
    snapshots: list[Snapshot]
    diagnostics: dict[str, object]
    warnings: list[Coded]
    #: `errors` has the errors of the noise-free steady values, by node. In a checked particle run,
    #: `reference` has those values.
    errors: dict[str, Array] = field(default_factory=dict)
    reference: Moments = field(default_factory=dict)
    #: The noise-free steady values at the plan's probes.
    probed: Moments = field(default_factory=dict)
    #: The noise-free steady values at the plan's trials, or NaN where a solve failed.
    tried: dict[str, Array] = field(default_factory=dict)
    #: The regression that replaces the chaos expansion for some or all moments, and each moment's
    #: surrogate error.
    regression: "Regression | None" = None
    misses: dict[str, SurrogateError] = field(default_factory=dict)
    #: At the mean inputs: the low-field mobility with each scattering channel alone, if found.
    breakdown: dict[str, float | None] = field(default_factory=dict)
    occupancy: Occupancy | None = None
    spectrum: "Spectrum | None" = None
    phonons: PhononMap | None = None
    partial: bool = False
    #: The final wave-vectors or their coefficients, if they were kept.
    particles: Array | None = None

    @property
    def noise_free(self) -> Moments:
        """The steady moments without particle noise. Empty for particles that were not checked."""
        return self.reference or (self.steady if self.errors else {})


def without_details(moments: Moments, case: Case | None = None) -> Moments:
    return {name: series for name, series in moments.items() if not is_detail(name, case)}


def downstream(plan: Plan, moments: Moments) -> Series:
    """The velocity along each node's own field, which does not cancel between opposite fields."""
    _, along_x, along_y = plan.field
    return moments["velocity_x"] * along_x + moments["velocity_y"] * along_y


def mobility_weights(nodes: Sequence[Node]) -> dict[str, Array]:
    """The weight of each velocity component in the mobility −V·E/|E|². NaN without a field."""
    strength, along_x, along_y = field_of(nodes)
    scale = np.where(strength > NO_FIELD, MOBILITY / strength, np.nan)
    return {"velocity_x": along_x * scale, "velocity_y": along_y * scale}


def with_mobility(plan: Plan, moments: Moments) -> Moments:
    """Adds the mobility, if every node has a field and no sine."""
    if plan.field[0].min() == NO_FIELD or plan.case.drive == "sine":
        return moments
    x, y = (moments[name] * weight for name, weight in mobility_weights(plan.nodes).items())
    return moments | {"mobility": x + y}


def with_field(plan: Plan, time: Array, history: Moments) -> Moments:
    """Adds the whole field along x, under a drive."""
    if not plan.drive:
        return history
    return history | {"field_x": Series.exact(plan.drive.fields(plan.nodes, time))}


def stopped_warning(plan: Plan, step: int, nodes: int) -> list[Coded]:
    """Says that a result is partial, unless all nodes got to the last step."""
    how_far = []
    if step < plan.steps:
        how_far.append(f"at {step * plan.time_step:g} ps of {plan.case.duration:g}")
    if nodes < len(plan.nodes):
        how_far.append(f"with {nodes} of {len(plan.nodes)} samples")
    return (
        [coded("partial", f"This result is partial: the run was stopped {', '.join(how_far)}.")]
        if how_far
        else []
    )
