"""The reasons to doubt an answer, each with its remedy."""

import numpy as np

from gnrpy.running.plan import Plan

_AS_PRINTED = {
    ("phonon_update", "wavenumber"): "it does not conserve energy in a gapped band",
    ("occupancy", "peak"): "it makes f reach 1 however dilute or hot the gas is",
}
MOST_HOLES = 0.01
MOST_HOT = 0.02
MOST_COLLISIONS_PER_STEP = 0.1
#: In eV.
MOST_GAIN_PER_STEP = 0.1
WIDEST_CELL = 0.045
LEAST_CAPACITY = 100


def doubts_before(plan: Plan) -> list[str]:
    """Those that the settings alone raise."""
    case, design = plan.case, plan.design
    doubts = list(design.notes)
    for (name, value), fault in _AS_PRINTED.items():
        if getattr(case, name) == value:
            doubts.append(
                f'{name} = "{value}" follows the paper as printed, and biases the result: '
                f"{fault}. Use the default for physical results."
            )
    if design.projects:
        doubts.append(
            f"nodes = {case.nodes} is more than order + 1, so the projection after each collision "
            "shrinks |k|, cools the gas and biases the velocity by tens of per cent. "
            'Leave nodes out, or use method = "collocation".'
        )

    facts = {name: np.array([node[name] for node in plan.facts]) for name in plan.centre_facts}
    carriers = facts["density"] + facts["hole_density"]
    by_level = (facts["fermi_energy"] <= 0).astype(np.float64)
    holes = design.weights @ np.divide(
        facts["hole_density"], carriers, by_level, where=carriers > 0
    )
    if holes > MOST_HOLES:
        doubts.append(
            f"Holes are not negligible: they would be {holes:.0%} of the carriers, and the model "
            "leaves them out. Raise the Fermi level, or take the result as the electrons' part."
        )
    if (gain := facts["drift"].max() * case.time_step) > MOST_GAIN_PER_STEP:
        doubts.append(
            f"The step is long for the field, which gives an electron up to {gain:.2g} eV in one. "
            "Shorten time_step."
        )
    return doubts + _cell_doubts(plan)


def _cell_doubts(plan: Plan) -> list[str]:
    facts, case = plan.centre_facts, plan.case
    degenerate = facts["fermi_energy"] > facts["band_edge"] - 2 * facts["thermal_energy"]
    cell = f"{1e3 * facts['cell_size']:.3g} meV"
    if case.pauli == "off":
        return []
    if facts["particle_weight"] * LEAST_CAPACITY > 1:
        return [
            f"There are too few particles for cells of {cell}: a full one holds "
            f"{1 / facts['particle_weight']:.2g}, which biases exclusion. "
            'Use more particles, or cell_size = "auto".'
        ]
    if degenerate and facts["cell_size"] > WIDEST_CELL:
        if case.cell_size != "auto":
            return [
                f"Cells of {cell} blur the Fermi surface and bias the velocity. Lower cell_size."
            ]
        return [
            "There are too few particles for cells that resolve the Fermi surface: "
            f"{case.particles:,} fill cells of {cell}, which can bias the velocity by several per "
            "cent. Use more particles."
        ]
    return []


def doubts_after(
    hot: float, collisions_per_step: float, settled: bool, duration: float
) -> list[str]:
    """Those that the run itself raises."""
    doubts = []
    if hot > MOST_HOT:
        doubts.append(
            f"Up to {hot:.0%} of the electrons are above 1 eV, where the model of the band does "
            "not hold. Lower the field or the Fermi level, or widen the ribbon."
        )
    if collisions_per_step > MOST_COLLISIONS_PER_STEP:
        doubts.append(
            "The step is long for the scattering rate: a particle collides "
            f"{collisions_per_step:.2g} times in each. Shorten time_step."
        )
    if not settled:
        doubts.append(
            f"The run has not settled in {duration:g} ps, so the steady values are only the mean "
            "of its last quarter. Run longer: raise duration."
        )
    return doubts
