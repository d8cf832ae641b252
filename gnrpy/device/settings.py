"""Validates a case for a transistor or a sheet, and turns it into arrays of device settings."""

import math
from collections.abc import Collection, Iterable

import numpy as np

from gnrpy import _core
from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import IN_TIME, OF_TRANSISTORS, PHYSICAL, Case, has_gate
from gnrpy.core.inputs.distributions import JointColumn
from gnrpy.core.inputs.gate_stacks import layers_of
from gnrpy.core.inputs.rules import INTERACTIONS
from gnrpy.core.inputs.substrates import CONSTANTS, GATE_DIELECTRICS, constant
from gnrpy.device.biases import Biases
from gnrpy.device.geometry import Layers, gate_capacitances
from gnrpy.device.traps import gate_range, has_traps
from gnrpy.errors import InputError, Problems, shown
from gnrpy.gas.arguments import IDLE_WHEN_STEADY, NUMERICS, Idle, held_steady, refuse_subbands
from gnrpy.gas.model.model_warnings import without_cooling
from gnrpy.gas.model.nodes import ELASTIC, facts_of, nodes_of, numbers_of
from gnrpy.uncertainty.population import Inputs, Population, count_of, points_in
from gnrpy.uncertainty.surrogate_error import TAIL

#: Each numeric setting that is given, by device. `ballistic_limit` is there only if it is on.
Devices = dict[str, Array]

FIELDS = ("field_x", "field_y")
#: The settings that the voltages determine.
SET_BY_VOLTAGES = ("fermi_energy", "density", *FIELDS)
#: The settings that the mobility of the gas depends on, besides its Fermi level and field.
OF_THE_GAS = [
    name
    for name in (*PHYSICAL, ELASTIC)
    if name
    not in (*OF_TRANSISTORS, *IN_TIME, *INTERACTIONS, *SET_BY_VOLTAGES, "thermal_resistance")
]
_GEOMETRY = ("width", "oxide_thickness", "oxide_permittivity", "top_permittivity")
#: The highest Fermi level that a transistor may reach, in eV.
HIGHEST_LEVEL = 4.0


def transistor_case(case: Case, given: Collection[str]) -> Case:
    """Validates a transistor's case. `given` names the settings passed beside the voltages."""
    refuse_subbands(case, "a transistor")
    problems = Problems()
    if case.length is None:
        problems.append('length is missing. Give that of the channel, as in length = "10 µm".')
    if case.width == math.inf:
        problems.append('width = inf would carry an infinite current. Give one, like "20 µm".')
    refuse_given(case, FIELDS, given, "drain_voltage sets it, over the length", problems)
    return gated_case(case, given, problems)


def refuse_given(
    case: Case, names: Iterable[str], given: Collection[str], reason: str, problems: Problems
) -> None:
    for name in [name for name in names if name in given]:
        problems.append(
            f"{name} = {shown(getattr(case, name))} is given, but {reason}. Leave it out."
        )


def gated_case(case: Case, given: Collection[str], problems: Problems) -> Case:
    """Validates the case of a gated sheet, and reports its problems together with `problems`."""
    reason = "gate_voltage sets it, and dirac_voltage gives a doping"
    refuse_given(case, ("fermi_energy", "density", "net_density"), given, reason, problems)
    for name, law in case.uncertain.items():
        if name in SET_BY_VOLTAGES and isinstance(law, JointColumn):
            problems.append(f"joint has values of {name}, which the voltages set. Leave them out.")
    if not has_gate(case):
        problems.append(
            "the gate is missing. Give oxide_thickness, gate_stack or gate_capacitance."
        )
    elif case.oxide_thickness is None and "oxide_permittivity" in given:
        beside = "gate_stack" if case.gate_stack else "gate_capacitance"
        problems.append(f"oxide_permittivity has no effect beside {beside}. Keep one.")
    elif case.oxide_thickness and not case.oxide_permittivity and case.static_permittivity == 1:
        problems.append(
            "the oxide has no permittivity. Name a substrate, or give oxide_permittivity, which is "
            "1 under a suspended ribbon."
        )
    if case.second_gate_voltage != 0 and not has_second_gate(case):
        problems.append(
            f"second_gate_voltage = {shown(case.second_gate_voltage)} has no gate. Give "
            "second_gate_capacitance or second_gate_stack."
        )
    if has_traps(case) and case.trap_time is None:
        problems.append(
            "trap_time is missing, and there are traps. Give the time of the fastest, in s."
        )
    unused = ["net_density"] if case.oxide_thickness else ["net_density", "oxide_permittivity"]
    return sheet_case(case, given, problems, unused)


def has_second_gate(case: Case) -> bool:
    return bool(case.second_gate_capacitance or case.second_gate_stack)


def sheet_case(case: Case, given: Collection[str], problems: Problems, unused: list[str]) -> Case:
    """Reports the `problems`, then resets `unused` and the settings only the uniform gas has."""
    if "solver" in given and case.solver != "steady":
        problems.append(f'solver = "{case.solver}": a sheet uses steady. Leave solver out.')
    refuse_subbands(case, "a sheet")
    problems.report()
    of_the_gas = (*SET_BY_VOLTAGES, "method", "snapshots")
    names = (*unused, *of_the_gas, "phonon_update", "occupancy")
    return held_steady(case.without(names), "a sheet")


def idle_in_a_sheet(case: Case) -> Idle:
    unused = [name for name in (*NUMERICS, "check") if name != "pauli"]
    idle = IDLE_WHEN_STEADY | dict.fromkeys(unused, "a sheet, which is solved without particles")
    idle |= dict.fromkeys(("method", "order", "nodes", "sampler"), "devices, which are each solved")
    if not case.uncertain:
        idle |= dict.fromkeys(("samples", "quantiles"), "a run without uncertain inputs")
    return idle


def devices_at(case: Case, inputs: Inputs) -> Devices:
    """The settings of a device at each point of the uncertain inputs, or of the only device."""
    count, settings = count_of(inputs) if inputs else 1, vars(case) | inputs
    if set(inputs) & set(CONSTANTS):
        # Some of a substrate's constants follow from the others.
        each = [settings | point for point in points_in(inputs)]
        names = [name for name in CONSTANTS if constant(each[0], name)]
        settings |= {name: np.array([constant(one, name) for one in each]) for name in names}
    else:
        settings |= {name: constant(settings, name) for name in CONSTANTS}
    devices = {
        name: np.full(count, values, dtype=np.float64)
        for name, values in numbers_of(settings).items()
        if name not in SET_BY_VOLTAGES
    }
    if case.ballistic_limit == "on":
        devices["ballistic_limit"] = np.ones(count)
    return devices | _capacitances(case, devices)


def _capacitances(case: Case, devices: Devices) -> Devices:
    """The capacitances of the gates that are given by their layers."""
    first: Layers = layers_of(case.gate_stack) if case.gate_stack else ()
    second: Layers = layers_of(case.second_gate_stack) if case.second_gate_stack else ()
    if "oxide_thickness" in devices:
        permittivity = devices["static_permittivity"]
        if vars(case)["static_permittivity"] is None and case.substrate in GATE_DIELECTRICS:
            permittivity = np.full_like(permittivity, GATE_DIELECTRICS[case.substrate])
        first = [(devices["oxide_thickness"], devices.get("oxide_permittivity", permittivity))]
    if not (first or second):
        return {}
    # Devices of one geometry are solved once.
    is_alike = not set(case.uncertain) & {*_GEOMETRY, *CONSTANTS}
    some = slice(1 if is_alike else None)
    first = [(np.atleast_1d(size)[some], np.atleast_1d(of)[some]) for size, of in first]
    width, names = devices["width"][some], ["gate_capacitance", "second_gate_capacitance"]
    if first:
        found = gate_capacitances(width, first, second or devices["top_permittivity"][some])
    else:
        found = gate_capacitances(width, second, devices["static_permittivity"][some])
    count, names = len(devices["width"]), names if first else names[1:]
    return {name: np.resize(values, count) for name, values in zip(names, found, strict=False)}


def _bands(devices: Devices) -> list[Array]:
    return _core.bands({name: devices[name] for name in _core.DENSITY_INPUTS if name in devices})


def band_edges(devices: Devices) -> Array:
    """The band edge ε₀ of each device, in eV."""
    return _bands(devices)[0]


def stiffness(devices: Devices) -> Array:
    """ħv_F in eV·nm."""
    return _bands(devices)[1]


def levels_at(devices: Devices, densities: Array) -> Array:
    """The Fermi level of each device at zero temperature, in eV, for densities in 1/cm²."""
    return np.hypot(band_edges(devices), stiffness(devices) * np.sqrt(math.pi * 1e-14 * densities))


def highest_levels(devices: Devices, biases: Biases) -> Array:
    """An upper bound on the size of each device's mean Fermi level, in eV."""
    first, second = devices["gate_capacitance"], devices.get("second_gate_capacitance", 0)
    # The charge induced at zero gate voltage, and the drives at the extreme gate and drain
    # voltages. A drive is the effective gate voltage from the Dirac point, less the channel's.
    charge = second * devices["second_gate_voltage"] - first * devices["dirac_voltage"]
    gates = gate_range(devices, biases)
    ends = [min(biases.drain.min(), 0), max(biases.drain.max(), 0)]
    drives = [(first * gate + charge) / (first + second) - end for gate in gates for end in ends]
    drive = np.abs(drives).max(axis=0)
    # At zero temperature the drive is μ + a(μ² − ε₀²), with a in 1/eV.
    a = _core.CHARGE * 1e20 / (math.pi * stiffness(devices) ** 2 * (first + second))
    full = drive + a * band_edges(devices) ** 2
    return np.asarray(np.minimum(drive, 2 * full / (1 + np.sqrt(1 + 4 * a * full))))


def _spanning_inputs(case: Case) -> Inputs:
    return Population(case).lines(-TAIL, TAIL) if case.uncertain else {}


def is_ballistic(case: Case) -> bool:
    """Whether nothing scatters, so that the ballistic limit alone sets the current."""
    if case.ballistic_limit == "off" or case.acoustic_coupling != 0:
        return False
    nodes = nodes_of([case], _spanning_inputs(case))
    return not any(any(_core.total_rates(node, HIGHEST_LEVEL)) for node in nodes)


def is_driven(case: Case, biases: Biases) -> bool:
    """Whether a field in the sheet heats the carriers."""
    return case.hot_carriers == "on" and bool(biases.drain.any()) and not is_ballistic(case)


def check_solvable(case: Case, biases: Biases) -> None:
    """Refuses biases that the model cannot solve, ignoring devices far out in the tails."""
    inputs = _spanning_inputs(case)
    nodes, devices = nodes_of([case], inputs), devices_at(case, inputs)
    if (level := float(highest_levels(devices, biases).max())) > HIGHEST_LEVEL:
        raise InputError(
            f"These voltages would put the Fermi level at {level:.2g} eV, far beyond the 1 eV to "
            f"which the model of the band holds. The gate has {devices['gate_capacitance'][0]:.3g} "
            "µF/cm². Check that, or use smaller voltages."
        )
    if is_driven(case, biases) and not all(facts_of(node).is_cooled for node in nodes):
        raise InputError(
            f"With {without_cooling(case)}, no phonon cools the carriers. Change one of those, or "
            'use hot_carriers = "off".'
        )
