"""Warnings of numerical bias in a particle run, each with its remedy."""

import math

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import interactions
from gnrpy.errors import Coded, coded
from gnrpy.gas.model.model_warnings import allows, endless_heating, model_warnings
from gnrpy.gas.model.plan import Plan
from gnrpy.gas.solvers.particles.rates import rates_at
from gnrpy.gas.solvers.particles.setup import Setup

_AS_PRINTED = {
    ("phonon_update", "wavenumber"): "it does not conserve energy in a gapped band",
    ("occupancy", "peak"): "it makes f reach 1 however dilute or hot the gas is",
}
#: In eV.
WIDEST_CELL = 0.045
LEAST_CAPACITY = 100
#: The widest cell, in widths of the Fermi edge. Each width adds about 2.5% to the velocity.
WIDEST_COLD_CELL = 1.2
#: The velocity's bias from cells as wide as that edge, as at 0.1 V/µm in the default ribbon, and
#: the bias that is warned of.
BLUR, NOTABLE_BLUR = 0.05, 0.015


def deliberate_biases(plan: Plan) -> list[Coded]:
    """The warnings about options that reproduce a fault of the paper on purpose."""
    case, design, warnings = plan.case, plan.design, []
    for (name, value), fault in _AS_PRINTED.items():
        if getattr(case, name) == value:
            warnings.append(
                coded(
                    "as_printed",
                    f'{name} = "{value}" follows the paper as printed, and biases the result: '
                    f"{fault}. Use the default for physical results.",
                )
            )
    if design.projects:
        warnings.append(
            coded(
                "lossy_projection",
                f"nodes = {case.nodes} is more than order + 1, so the projection after each "
                "collision shrinks |k|, cools the gas and biases the velocity by tens of per cent. "
                'Leave nodes out, or use method = "collocation".',
            )
        )
    return warnings


def warnings_before(setup: Setup) -> list[Coded]:
    """The warnings that follow from the settings alone."""
    plan = setup.plan
    warnings = model_warnings(plan) + deliberate_biases(plan)
    return warnings + (_cell_warnings(setup) or _cold_warnings(setup))


def _cell_warnings(setup: Setup) -> list[Coded]:
    facts, cells, case = setup.plan.centre_facts, setup.centre_cells, setup.plan.case
    degenerate = facts.fermi_energy > facts.band_edge - 2 * facts.thermal_energy
    cell = f"{1e3 * cells.size:.3g} meV"
    if case.pauli == "off":
        return []
    if cells.particle_weight * LEAST_CAPACITY > 1:
        return [
            coded(
                "few_particles",
                f"There are too few particles for cells of {cell}: a full one holds "
                f"{1 / cells.particle_weight:.2g}, which biases exclusion. "
                'Use more particles, or cell_size = "auto".',
            )
        ]
    if degenerate and cells.size > WIDEST_CELL:
        if case.cell_size != "auto":
            return [
                coded(
                    "wide_cells",
                    f"Cells of {cell} blur the Fermi surface and bias the velocity. Lower "
                    "cell_size.",
                )
            ]
        return [
            coded(
                "few_particles",
                "There are too few particles for cells that resolve the Fermi surface: "
                f"{case.particles:,} fill cells of {cell}, which can bias the velocity by several "
                "per cent. Use more particles.",
            )
        ]
    return []


def _edge_width(plan: Plan, thermal: float) -> float | None:
    """In ħv_F k, the width of the Fermi edge at this k_B T. None where cells cannot blur it."""
    facts = plan.centre_facts
    if plan.case.pauli == "off" or facts.fermi_energy <= facts.band_edge or not facts.drift:
        return None
    return thermal * facts.fermi_energy / math.sqrt(facts.fermi_energy**2 - facts.band_edge**2)


def _cold_warnings(setup: Setup) -> list[Coded]:
    """Warns if the Fermi edge is much narrower than the cells used for Pauli exclusion.

    The width of the edge in ħv_F k combines the thermal width and the spreading by the field.
    """
    plan, facts, size = setup.plan, setup.plan.centre_facts, setup.centre_cells.size
    if (thermal := _edge_width(plan, facts.thermal_energy)) is None:
        return []
    duration, rate = plan.case.duration, rates_at(plan.centre, facts.typical_energy).momentum
    spread = facts.drift * duration / math.sqrt(1 + rate * duration)
    if size <= WIDEST_COLD_CELL * (edge := math.hypot(thermal, spread)):
        return []
    others = "" if interactions(plan.case) else ', or solver = "harmonics" or "steady"'
    return [
        coded(
            "wide_cells",
            f"Cells of {1e3 * size:.3g} meV are too wide for a gas this cold at this low a field: "
            f"the edge of its Fermi sea is about {1e3 * edge:.2g} meV wide. The velocity will be "
            f"too high, and swing with a period of {size / facts.drift:.2g} ps, as the gas crosses "
            f"a cell. Use more particles{others}.",
        )
    ]


def blur_warnings(setup: Setup, temperatures: Array, others: list[Coded]) -> list[Coded]:
    """Warns of the cells by the gas's own temperature, for a run that no check can judge."""
    plan, facts, size = setup.plan, setup.plan.centre_facts, setup.centre_cells.size
    is_warned = any(other.code in ("wide_cells", "few_particles") for other in others)
    thermal = max(_core.BOLTZMANN * float(plan.design.weights @ temperatures), facts.thermal_energy)
    if is_warned or (edge := _edge_width(plan, thermal)) is None:
        return []
    if (bias := BLUR * (size / edge) ** 2) <= NOTABLE_BLUR:
        return []
    message = (
        f"Cells of {1e3 * size:.3g} meV blur the edge of the Fermi sea, which is about "
        f"{1e3 * edge:.2g} meV wide. That can raise the velocity by {bias:.0%}. Use more particles"
        f"{' with cell_size = auto' * (plan.case.cell_size != 'auto')}."
    )
    return [coded("wide_cells", message)]


def unsettled_warning(plan: Plan, duration: float, evidence: str = "") -> Coded:
    other = ', or use solver = "steady"' * allows(plan.case, "solver", "steady")
    remedy = f"Run longer: raise duration{other}."
    return coded(
        "not_settled",
        f"The run has not settled in {duration:g} ps, so the steady values are only the mean "
        f"of its last quarter. {evidence}{endless_heating(plan) or remedy}",
    )
