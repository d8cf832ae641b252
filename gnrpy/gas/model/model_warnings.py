"""Warnings that the model itself may not hold, whichever solver runs. Each gives a remedy."""

import math

import numpy as np

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.armchair import DIMER_LINES
from gnrpy.core.inputs.case import PHYSICAL, Case
from gnrpy.core.inputs.distributions import Distribution
from gnrpy.core.inputs.rules import FOR_PARTICLES, INTERACTIONS, longest_step
from gnrpy.errors import Coded, InputError, coded
from gnrpy.gas.model.drive import is_in_time
from gnrpy.gas.model.nodes import ELASTIC, Facts, facts_of
from gnrpy.gas.model.observables import HIGHEST_HARMONIC
from gnrpy.gas.model.plan import Plan
from gnrpy.uncertainty.chaos.families import quantiles_of
from gnrpy.uncertainty.input_warnings import input_warnings

MOST_HOLES = 0.01
#: In nm: the narrowest ribbon that the paper studies with its band.
NARROWEST = 4
MOST_HOT = 0.02
#: The valence band starts to absorb at this share of twice the Fermi level.
NEARLY_ABSORBED = 0.8
#: The rows that a cycle of a pulse's fastest frequency needs, for its transform to hold to 1%.
LEAST_ROWS = 8
#: The lowest temperature without a warning, as a share of the Bloch–Grüneisen temperature.
LEAST_TEMPERATURE = 0.25
#: 1/cm² in 1/nm².
_PER_SQUARE_CENTIMETRE = 1e-14
#: The largest temperature rise without a warning, in K. It changes a mobility by about 1%.
MOST_UNSEEN_HEATING = 10
#: The thermal conductivity of SiO₂ in W/(m·K), and its boundary resistance to graphene in m²·K/W.
_CONDUCTIVITY, _BOUNDARY = 1.4, 1e-8
#: The largest rise in K, before the current responds, for which a resistance is suggested. Near its
#: Dirac point a channel conducts more as it warms: one of 0.1 µm runs away from 200 K.
#: A gas keeps its density, so its current falls or hardly grows.
SAFE_RISE_OF_A_CHANNEL, SAFE_RISE_OF_A_GAS = 100, 1000
_NOT_OF_EVERY_RIBBON = ("solver", "field_y", "snapshots", *INTERACTIONS, *FOR_PARTICLES)


def model_warnings(plan: Plan) -> list[Coded]:
    """The warnings that follow from the settings alone."""
    return [
        *plan.design.notes,
        *input_warnings(plan.case),
        *narrow_warnings(plan.case),
        *_holes(plan),
        *_cold_lattice(plan),
        *_of_the_drive(plan),
    ]


def allows(case: Case, name: str, value: object) -> bool:
    """Whether a remedy that changes one setting would be accepted."""
    try:
        case.replace(**{name: value})
    except InputError:
        return False
    return True


def narrow_warnings(case: Case) -> list[Coded]:
    """Warns of the paper's band where the median width is that of a few subbands."""
    width = case.width
    if isinstance(width, Distribution):
        width = float(quantiles_of(width, np.array([0.5]))[0])
    if width is None or width >= NARROWEST:
        return []
    nearest = max(round(width / _core.DIMER_SPACING) - 1, int(PHYSICAL[DIMER_LINES].low))
    replaced = [
        name
        for name in _NOT_OF_EVERY_RIBBON
        if name in case.given and not allows(Case(dimer_lines=nearest), name, vars(case)[name])
    ]
    message = (
        f"width = {width:.3g} nm is under {NARROWEST} nm, where a ribbon is a few subbands. The "
        "paper's band is a sheet with a gap, and its mobility may be tens of times too high. For "
        f"an armchair ribbon, give dimer_lines = {nearest} to simulate or sweep in place of "
        f"{' and '.join(['width', *replaced])}."
    )
    return [coded("narrow_ribbon", message)]


def _of_the_drive(plan: Plan) -> list[Coded]:
    if (drive := plan.drive) is None:
        return []
    case, facts, warnings = plan.case, plan.centre_facts, []
    photon, level = (
        math.tau * _core.HBAR * drive.frequency,
        max(facts.fermi_energy, facts.band_edge),
    )
    if photon > 2 * NEARLY_ABSORBED * level:
        message = (
            f"drive_frequency = {drive.frequency:g} THz has photons of {1e3 * photon:.3g} meV, and "
            f"the valence band absorbs from {2e3 * level:.3g} meV. The model leaves that out. Use "
            "a lower frequency or a higher density."
        )
        warnings.append(coded("interband_absorption", message))
    needed = 2 * HIGHEST_HARMONIC + 1 if drive.form == "sine" else LEAST_ROWS
    if (rows := 1 / (drive.fastest * case.record_interval)) < needed - 1e-9:
        step, wanted = longest_step(case.time_step), 1 / (drive.fastest * needed)
        remedy = f"record_interval = {wanted // step * step:.12g}"
        if wanted < step:
            shorter = step / 2 ** math.ceil(math.log2(step / wanted))
            remedy = f"time_step = record_interval = {shorter:.12g}"
        message = (
            f"The rows are too far apart for the drive: record_interval = {case.record_interval:g} "
            f"ps gives {rows:.2g} in a cycle of {drive.fastest:.3g} THz, and the spectrum needs "
            f"{needed}. Higher frequencies are left out, or show as lower ones. Use {remedy}."
        )
        warnings.append(coded("sparse_rows", message))
    return warnings


def _hole_share(plan: Plan, gases: list[Facts]) -> float:
    shares = [
        facts.hole_density / carriers if carriers > 0 else float(facts.fermi_energy <= 0)
        for facts in gases
        for carriers in [facts.density + facts.hole_density]
    ]
    return float(plan.design.weights @ np.array(shares))


def _holes(plan: Plan) -> list[Coded]:
    if (holes := _hole_share(plan, plan.facts)) <= MOST_HOLES:
        return []
    message = (
        f"Holes are not negligible: they would be {holes:.0%} of the carriers even before any "
        "heating, and the model leaves them out. Raise the Fermi level, or take the result as the "
        "electrons' part."
    )
    return [coded("holes", message)]


def hot_hole_warnings(plan: Plan, temperatures: Array) -> list[Coded]:
    """Warns of holes that only the electrons' temperature, given by node, would bring."""
    heated = [
        facts_of(node | {"temperature": temperature, "density": max(facts.density, 1e-30)})
        if temperature > node["temperature"]
        else facts
        for node, facts, temperature in zip(plan.nodes, plan.facts, temperatures, strict=True)
    ]
    if (holes := _hole_share(plan, heated)) <= MOST_HOLES or _holes(plan):
        return []
    message = (
        f"Holes are not negligible: at the electrons' {plan.design.weights @ temperatures:,.0f} K "
        f"they would be {holes:.0%} of the carriers, and the model leaves them out. Lower the "
        "field, raise the Fermi level, or take the result as the electrons' part."
    )
    return [coded("holes", message)]


def _cold_lattice(plan: Plan) -> list[Coded]:
    """Warns of elastic phonons far below the Bloch–Grüneisen temperature, 2ħv_p k_F/k_B."""
    centre, facts = plan.centre, plan.centre_facts
    if ELASTIC not in centre:
        return []
    wavenumber = math.sqrt(math.pi * facts.density * _PER_SQUARE_CENTIMETRE)
    phonon = 2 * facts.stiffness * wavenumber * centre["sound_speed"] / centre["fermi_velocity"]
    if facts.thermal_energy >= LEAST_TEMPERATURE * phonon or not centre["acoustic_coupling"]:
        return []
    limit = centre["temperature"] * phonon / facts.thermal_energy
    message = (
        f"temperature = {centre['temperature']:g} K is below a quarter of the Bloch–Grüneisen "
        f"temperature, {limit:.0f} K at this density. Elastic acoustic phonons scatter too much "
        'here, and cannot cool the gas. Use acoustic_scattering = "inelastic".'
    )
    return [coded("cold_lattice", message)]


def hot_warnings(plan: Plan, share: float) -> list[Coded]:
    """Warns if `share`, the largest share of the electrons beyond the model, is too large."""
    if share <= MOST_HOT:
        return []
    remedy = "Lower the field or the Fermi level"
    if plan.centre_facts.band_edge > 0:
        remedy += ", or widen the ribbon" if plan.case.band_gap is None else ", or lower band_gap"
    (limit,) = _core.model_limits(np.array([plan.centre_facts.band_edge]))
    message = (
        f"Up to {share:.0%} of the electrons are above {limit:.3g} eV, where the model of the band "
        f"does not hold. {remedy}."
    )
    return [coded("beyond_the_band", message)]


def endless_heating(plan: Plan) -> Coded | None:
    """Why the case has no steady state, if it has none."""
    if not any(facts.is_heated and not facts.is_cooled for facts in plan.facts):
        return None
    return coded(
        "no_steady_state",
        f"There is no steady state: with {without_cooling(plan.case)}, no phonon cools the gas, "
        "so it keeps all the heat that it gets. Change one of those, or take low_field_mobility "
        "from a run with no field.",
    )


def without_cooling(case: Case) -> str:
    """The settings that leave a gas without any phonon that takes its energy."""
    acoustic = "acoustic_coupling = 0"
    if case.acoustic_coupling:
        is_elastic = case.acoustic_scattering == "elastic"
        acoustic = (
            'acoustic_scattering = "elastic"' if is_elastic else "sound_speed ≥ fermi_velocity"
        )
    return f"{acoustic}, optical_coupling = 0, k_coupling = 0 and no polar substrate"


def heating_warnings(
    power: float, width: float, ambient: float, what: str, case: Case | None = None
) -> list[Coded]:
    """Warns if `power` (W/m²) would heat a ribbon of `width` (nm) from `ambient` (K).

    `what` names the heating. The `case` is that of a uniform gas, and None for a transistor.
    """
    resistance = oxide_thermal_resistance(width)
    if (rise := power * resistance) <= MOST_UNSEEN_HEATING:
        return []
    remedy = f"Try thermal_resistance = {resistance:.2g}, or give 0"
    safe = SAFE_RISE_OF_A_GAS if case else SAFE_RISE_OF_A_CHANNEL
    if rise > min(safe, (PHYSICAL["temperature"].high - ambient) / 2):
        lowered = "field" if case else "voltages"
        remedy = (
            f"With that oxide's {resistance:.2g} m²·K/W it may run away. Lower the {lowered}, or "
            "give thermal_resistance = 0"
        )
    elif case and case.solver != "steady":
        remedy = remedy.replace(",", ' with solver = "steady",')
        if is_in_time(case) or not allows(case, "solver", "steady"):
            warmer = f"temperature = {ambient + rise:.0f}"
            remedy = f"Take {warmer} with thermal_resistance = 0, or give the latter alone"
    message = (
        f"No thermal_resistance is given, but {what} by about {rise:.0f} K on 300 nm of SiO₂. "
        f"{remedy} to leave the heating out."
    )
    return [coded("unseen_heating", message)]


def oxide_thermal_resistance(width: float, thickness: float = 300) -> float:
    """The thermal resistance of a strip on SiO₂, in m²·K/W. Lengths are in nm.

    It is W/(κS), with the shape factor S = 2K(k′)/K(k) and k = sech(πW/4t).
    """
    width = min(width, 1e6 * thickness)
    angle = math.pi * width / (4 * thickness)
    if angle > 20:
        shape = 4 / math.pi * (angle + math.log(2))
    else:
        shape = 2 * _gauss_mean(math.tanh(angle)) / _gauss_mean(1 / math.cosh(angle))
    return width * 1e-9 / (_CONDUCTIVITY * shape) + _BOUNDARY


def _gauss_mean(complement: float) -> float:
    """The arithmetic–geometric mean of 1 and k′, which is π/(2K(k))."""
    arithmetic, geometric = 1.0, complement
    for _ in range(12):
        arithmetic, geometric = (arithmetic + geometric) / 2, math.sqrt(arithmetic * geometric)
    return arithmetic
