"""From a case to the settings of some transistors, and what a transistor refuses of a case."""

import math
from collections.abc import Collection

import numpy as np

from gnrpy.chaos.polynomials import Array
from gnrpy.chaos.population import Inputs, Population, count_of
from gnrpy.devices.biases import Biases
from gnrpy.devices.geometry import strip_capacitance
from gnrpy.errors import InputError, Problems, shown
from gnrpy.inputs.case import OF_TRANSISTORS, PHYSICAL, SETTINGS, Case
from gnrpy.inputs.distributions import JointColumn
from gnrpy.inputs.substrates import CONSTANTS, constant
from gnrpy.running.misses import TAIL
from gnrpy.running.nodes import facts_of, nodes_of, points_in

#: Each numeric setting that is given, by device.
Devices = dict[str, Array]

#: The voltages set these.
SET_BY_VOLTAGES = ("fermi_energy", "density", "field_x", "field_y")
#: The settings that the mobility of the gas depends on, beside its level and its field.
OF_THE_GAS = [
    name
    for name in PHYSICAL
    if name not in (*OF_TRANSISTORS, *SET_BY_VOLTAGES, "thermal_resistance")
]
#: In eV.
HIGHEST_LEVEL = 4.0
#: k_B in eV/K, ħ in eV·nm for each m/s, and e in µC.
BOLTZMANN, _HBAR, CHARGE = 8.617333262e-5, 6.582119569e-7, 1.602176634e-13


def transistor_case(case: Case, given: Collection[str]) -> Case:
    """`given` names the settings beside the voltages. A case's own may be for other runs."""
    problems = Problems()
    for name in [name for name in SET_BY_VOLTAGES if name in given]:
        remedy = "gate_voltage sets it, and dirac_voltage gives a doping"
        if name.startswith("field"):
            remedy = "drain_voltage sets it, over the length"
        problems.append(
            f"{name} = {shown(getattr(case, name))} is given, but {remedy}. Leave it out."
        )
    for name, law in case.uncertain.items():
        if name in SET_BY_VOLTAGES and isinstance(law, JointColumn):
            problems.append(f"joint has values of {name}, which the voltages set. Leave them out.")
    if "solver" in given and case.solver != "steady":
        problems.append(f'solver = "{case.solver}": a transistor uses steady. Leave solver out.')
    if case.length is None:
        problems.append('length is missing. Give that of the channel, as in length = "10 µm".')
    if case.width == math.inf:
        problems.append('width = inf would carry an infinite current. Give one, like "20 µm".')
    if case.gate_capacitance is None and case.oxide_thickness is None:
        problems.append("the gate is missing. Give oxide_thickness, or gate_capacitance.")
    elif case.gate_capacitance is not None and "oxide_permittivity" in given:
        problems.append("oxide_permittivity has no effect beside gate_capacitance. Keep one.")
    elif case.oxide_thickness and not case.oxide_permittivity and case.static_permittivity == 1:
        problems.append(
            "the oxide has no permittivity. Name a substrate, or give oxide_permittivity, which is "
            "1 under a suspended ribbon."
        )
    problems.report()
    unused = [
        "fermi_energy",
        "field_x",
        "field_y",
        "method",
        "snapshots",
        "phonon_update",
        "occupancy",
    ]
    defaults = {name: SETTINGS[name].default for name in unused}
    if case.gate_capacitance is not None:
        defaults["oxide_permittivity"] = None
    return case.replace(solver="steady", **defaults)


def devices_at(case: Case, inputs: Inputs) -> Devices:
    """One for each point of the uncertain inputs, or the case's only one."""
    count, settings = count_of(inputs) if inputs else 1, vars(case) | inputs
    if set(inputs) & set(CONSTANTS):
        # Some of a substrate's constants follow from the others.
        each = [settings | point for point in points_in(inputs)]
        settings |= {
            n: np.array([constant(one, n) for one in each])
            for n in CONSTANTS
            if constant(each[0], n)
        }
    else:
        settings |= {name: constant(settings, name) for name in CONSTANTS}
    devices = {
        name: np.full(count, settings[name], dtype=np.float64)
        for name in PHYSICAL
        if settings[name] is not None and name not in SET_BY_VOLTAGES
    }
    if "gate_capacitance" not in devices:
        permittivity = devices.get("oxide_permittivity", devices["static_permittivity"])
        devices["gate_capacitance"] = strip_capacitance(
            devices["width"], devices["oxide_thickness"], permittivity
        )
    return devices


def band_edges(devices: Devices) -> Array:
    """ε₀ in eV."""
    if "band_gap" in devices:
        return devices["band_gap"] / 2
    usual = 2 * math.pi * stiffness(devices)
    return devices.get("gap_constant", usual) / devices["width"] / 2


def stiffness(devices: Devices) -> Array:
    """ħv_F in eV·nm."""
    return _HBAR * devices["fermi_velocity"]


def highest_levels(devices: Devices, biases: Biases) -> Array:
    """By device, the size that the mean Fermi level cannot pass, in eV."""
    gates = np.concatenate([biases.gate, biases.gate - biases.drain])
    drive = np.maximum(
        gates.max() - devices["dirac_voltage"], devices["dirac_voltage"] - gates.min()
    )
    # In a cold sheet the drive is μ + a(μ² − ε₀²), with a in 1/eV.
    a = CHARGE * 1e14 / (math.pi * stiffness(devices) ** 2 * devices["gate_capacitance"])
    full = drive + a * band_edges(devices) ** 2
    return np.asarray(np.minimum(drive, 2 * full / (1 + np.sqrt(1 + 4 * a * full))))


def check_solvable(case: Case, biases: Biases) -> None:
    """Of the devices that are not far out in the tails."""
    inputs = Population(case).lines(-TAIL, TAIL) if case.uncertain else {}
    nodes, devices = nodes_of([case], inputs), devices_at(case, inputs)
    if (level := float(highest_levels(devices, biases).max())) > HIGHEST_LEVEL:
        raise InputError(
            f"These voltages would put the Fermi level at {level:.2g} eV, far beyond the 1 eV to "
            f"which the model of the band holds. The gate has {devices['gate_capacitance'][0]:.3g} "
            "µF/cm². Check that, or use smaller voltages."
        )
    driven = case.hot_carriers == "on" and biases.drain.any()
    if driven and not all(facts_of(node).largest_phonon for node in nodes):
        raise InputError(
            "With optical_coupling = 0, k_coupling = 0 and no polar substrate, no phonon cools the "
            'carriers. Turn one of them on, or use hot_carriers = "off".'
        )
