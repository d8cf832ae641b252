"""The settings. Each is declared here once, with its default, unit, range and help."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

from gnrpy.core.inputs.armchair import DimerLines
from gnrpy.core.inputs.distributions import Distribution
from gnrpy.core.inputs.gate_stacks import Stack
from gnrpy.core.inputs.kinds import Choice, Count, Kind, Quantity, Several
from gnrpy.core.inputs.rules import MOST_FIELD
from gnrpy.core.inputs.substrates import SUBSTRATES
from gnrpy.core.inputs.traces import Trace, Waveforms

Value = float | Distribution


@dataclass(frozen=True)
class Setting:
    group: str
    default: object
    kind: Kind
    help: str


def _declare(group: str, default: object, kind: Kind, help: str) -> Any:
    if isinstance(kind, Quantity) and isinstance(default, float):
        kind = replace(kind, usual=default)
    return field(default=default, metadata={"setting": Setting(group, default, kind, help)})


_device = partial(_declare, "Device")
_in_time = partial(_declare, "Drive and start")
_material = partial(_declare, "Material")
_substrate = partial(_declare, "Substrate and disorder")
_transistor = partial(_declare, "Transistor")
_solver = partial(_declare, "Solver")
_numerics = partial(_declare, "Numerics")
_uncertainty = partial(_declare, "Uncertainty")
_physical = partial(Quantity, uncertain=True)
_FIELD = _physical("V/µm", -MOST_FIELD, MOST_FIELD, ("V/m", "V/cm", "kV/cm"))
_COUPLING = _physical("eV/nm", 0, 1e4, ("eV/cm", "eV/m", "J/m"), least=1e-6)
_PHONON = _physical("eV", 1e-3, 1, ("meV", "J"))
_PERMITTIVITY = _physical("", 1, 1e4)
_DISTANCE = _physical("nm", 0, 1e3, ("m", "cm"), least=1e-5)
_CONTACT = _physical("Ω·µm", 0, 1e9, ("Ω m", "Ω cm"), least=1e-9)
_CAPACITANCE = _physical("µF/cm²", 1e-5, 1e3, ("F/cm²", "nF/cm²"))
_VOLTAGE = _physical("V", -1e4, 1e4)
_TRAPPING = _physical("", -0.5, 100)
_SLOW_TIME = _physical("s", 1e-12, 1e9)
_TIME = Quantity("ps", 1e-5, 1e5, ("s",))


@dataclass(frozen=True, init=False, repr=False)
class Settings:
    width: Value | None = _device(
        7.0,
        _physical("nm", 0.5, 1e7, ("µm", "m", "cm"), infinite=True),
        "Width of the ribbon; inf is large-area graphene",
    )
    dimer_lines: Value | None = _device(
        None,
        DimerLines("", 5, 400, uncertain=True),
        'N of an armchair ribbon with its subbands, in place of width; "9-AGNR" is 9',
    )
    fermi_energy: Value | None = _device(
        0.4,
        _physical("eV", -5, 5, ("meV", "J"), least=1e-17),
        "Fermi level above the middle of the gap",
    )
    density: Value | None = _device(
        None,
        _physical("1/cm²", 1e-30, 1e15, ("1/m²",)),
        "Electron density, in place of the Fermi level",
    )
    field_x: Value = _device(
        0.5, _FIELD, "Field along the ribbon; under a drive it is 0 unless given"
    )
    field_y: Value = _device(0.0, _FIELD, "Field across the ribbon")
    temperature: Value = _device(300.0, _physical("K", 0.1, 3000, ("°C",)), "Lattice temperature")
    gap_constant: Value | None = _device(
        None,
        _physical("eV·nm", 0, 100, ("meV nm", "eV m"), least=1e-6),
        "The full gap times the width; the paper's 2πħv_F unless given",
    )
    band_gap: Value | None = _device(
        None,
        _physical("eV", 0, 10, ("meV", "J"), least=1e-17),
        "The full gap at any width, in place of gap_constant",
    )
    thermal_resistance: Value | None = _device(
        None,
        _physical("m²·K/W", 0, 1),
        "Of each area, from the lattice to its surroundings; for steady and transistors",
    )

    drive: str | Trace = _in_time("none", Waveforms(), "A field in time, which adds to field_x")
    drive_field: Value | None = _in_time(
        None, _FIELD, "Amplitude of the drive; of a table, its largest size"
    )
    drive_frequency: float | None = _in_time(
        None, Quantity("THz", 1e-5, 100, ("Hz", "GHz"), usual=1), "Of a sine or a pulse"
    )
    drive_duration: float | None = _in_time(
        None,
        Quantity("ps", 1e-3, 1e5, ("s", "fs"), usual=1),
        "Length of a square, or full width of a pulse at half its height",
    )
    initial_temperature: Value | None = _in_time(
        None,
        _physical("K", 0.1, 1e4, ("°C",)),
        "Of the electrons at time 0, at the same density; the lattice's unless given",
    )

    fermi_velocity: Value = _material(1e6, _physical("m/s", 1e5, 1e7, ("cm/s",)), "Fermi velocity")
    sound_speed: Value = _material(
        2e4, _physical("m/s", 100, 2e5, ("cm/s", "km/s")), "Speed of sound"
    )
    mass_density: Value = _material(
        7.6e-7, _physical("kg/m²", 1e-7, 1e-3, ("g/cm²", "mg/m²")), "Mass per area"
    )
    acoustic_coupling: Value = _material(
        6.8,
        _physical("eV", 0, 1000, ("J",), least=1e-9),
        "Acoustic deformation potential; 0 is off",
    )
    acoustic_scattering: str = _material(
        "inelastic",
        Choice(("inelastic", "elastic")),
        "Whether acoustic phonons carry energy; elastic is the paper's",
    )
    optical_coupling: Value = _material(100.0, _COUPLING, "Coupling to optical phonons; 0 is off")
    k_coupling: Value = _material(35.0, _COUPLING, "Coupling to K phonons; 0 is off")
    optical_phonon_energy: Value = _material(0.1646, _PHONON, "Energy of an optical phonon")
    k_phonon_energy: Value = _material(0.124, _PHONON, "Energy of a K phonon")
    electron_scattering: Value = _material(
        0.0,
        _physical("", 0, 1000),
        "Factor on the rate of collisions between electrons; 1 is the model's, and 0 is off",
    )
    phonon_lifetime: Value = _material(
        0.0,
        _physical("ps", 0, 1e4, ("s",), least=1e-6),
        "Of optical and K phonons, which then heat; 0 keeps them at the lattice temperature",
    )
    edge_defect_density: Value = _material(
        1e-3,
        _physical("1/nm", 0, 100, ("1/cm", "1/m")),
        "Defects per length of edge; 0 is off, as with dimer_lines unless given",
    )
    edge_potential: Value = _material(
        4.56,
        _physical("eV·nm²", 0, 1e4, ("eV cm²", "eV m²", "J m²"), least=1e-9),
        "Strength of an edge defect",
    )
    edge_range: Value = _material(
        0.1, _physical("nm", 0, 100, ("m", "cm"), least=1e-5), "Range of an edge defect"
    )

    substrate: str = _substrate(
        "none",
        Choice(tuple(SUBSTRATES)),
        "What the ribbon lies on; sets the next five unless they are given",
    )
    static_permittivity: Value = _substrate(
        None, _PERMITTIVITY, "Relative permittivity below both surface phonons"
    )
    intermediate_permittivity: Value = _substrate(None, _PERMITTIVITY, "The same between the two")
    optical_permittivity: Value = _substrate(None, _PERMITTIVITY, "The same above both")
    lower_surface_phonon_energy: Value | None = _substrate(
        None, _PHONON, "Energy of the lower surface phonon"
    )
    upper_surface_phonon_energy: Value | None = _substrate(
        None, _PHONON, "Energy of the upper surface phonon"
    )
    top_permittivity: Value = _substrate(
        1.0, _PERMITTIVITY, "Relative permittivity of what lies on the ribbon"
    )
    substrate_distance: Value = _substrate(0.4, _DISTANCE, "From the ribbon to the substrate")
    phonon_screening: Value = _substrate(
        1.0, _physical("", 0, 1), "From 0, bare surface phonons, to 1, statically screened ones"
    )
    impurity_density: Value = _substrate(
        0.0,
        _physical("1/cm²", 0, 1e15, ("1/m²", "1/nm²"), least=1e3),
        "Charged impurities; 0 is off",
    )
    impurity_distance: Value = _substrate(0.4, _DISTANCE, "From the ribbon to the impurities")
    defect_strength: Value = _substrate(
        0.0,
        _physical("eV²·nm²", 0, 1e3, ("eV² cm²", "eV² m²"), least=1e-9),
        "Density of short-range defects times their potential squared; 0 is off",
    )

    length: Value | None = _transistor(
        None,
        _physical("µm", 1e-3, 1e6, needs_unit=True),
        "Length of the channel; it needs its unit",
    )
    oxide_thickness: Value | None = _transistor(
        None, _physical("nm", 0.1, 1e7, ("µm", "m", "cm")), "From the ribbon to the gate"
    )
    oxide_permittivity: Value | None = _transistor(
        None, _PERMITTIVITY, "Of the gate; the substrate's, but 3.4 for hBN and 9 for Al2O3"
    )
    gate_capacitance: Value | None = _transistor(
        None,
        _CAPACITANCE,
        "Of each area, in place of the oxide's thickness and permittivity",
    )
    gate_stack: str | None = _transistor(
        None, Stack(), "From the ribbon to the gate, in place of oxide_thickness"
    )
    second_gate_capacitance: Value | None = _transistor(
        None, _CAPACITANCE, "Of each area, to a second gate"
    )
    second_gate_stack: str | None = _transistor(
        None, Stack(), "From the ribbon to a second gate on its other side"
    )
    second_gate_voltage: Value = _transistor(0.0, _VOLTAGE, "Of the second gate")
    dirac_voltage: Value = _transistor(0.0, _VOLTAGE, "Gate voltage at which the sheet is neutral")
    net_density: Value | None = _transistor(
        None,
        _physical("1/cm²", -1e15, 1e15, ("1/m²",)),
        "Of a film without a gate, negative for holes; for linear_response",
    )
    puddle_potential: Value = _transistor(
        0.0,
        _physical("eV", 0, 1, ("meV", "J"), least=1e-17),
        "Standard deviation of the local Fermi level",
    )
    contact_resistance: Value = _transistor(0.0, _CONTACT, "Of one contact, times the width")
    hole_contact_resistance: Value | None = _transistor(
        None, _CONTACT, "The same for holes; contact_resistance unless given"
    )
    hole_scattering_ratio: Value = _transistor(
        1.0, _physical("", 1e-3, 1e3), "How much more strongly disorder scatters holes"
    )
    electron_trapping: Value = _transistor(
        0.0, _TRAPPING, "Trapped charge for each free electron, once all traps have settled"
    )
    hole_trapping: Value = _transistor(0.0, _TRAPPING, "The same for holes")
    trap_time: Value | None = _transistor(None, _SLOW_TIME, "Time constant of the fastest trap")
    step_time: Value = _transistor(1.0, _SLOW_TIME, "For which each gate voltage is held")
    hot_carriers: str = _transistor(
        "on", Choice(("on", "off")), "Whether the field heats the carriers; off is linear response"
    )
    ballistic_limit: str = _transistor(
        "on", Choice(("on", "off")), "Whether the channel's modes limit its conductance"
    )

    solver: str = _solver(
        "particles",
        Choice(("particles", "harmonics", "steady")),
        "Particles; or without noise, the history and the steady state, or the steady state alone",
    )
    tolerance: float = _solver(
        1e-3, Quantity("", 1e-5, 0.1), "Relative error that harmonics and steady aim for"
    )
    check: str = _solver(
        "on",
        Choice(("on", "off")),
        "Whether particles are compared with the noise-free steady state",
    )

    particles: int = _numerics(1_000_000, Count(10, 2 * 10**9), "Particles for each node or sample")
    duration: float = _numerics(3.0, _TIME, "Simulated time")
    time_step: float | Literal["auto"] = _numerics(
        "auto",
        Quantity("ps", 1e-5, 1, ("s", "fs"), automatic=True, usual=0.0025),
        "Length of a step; auto divides the paper's 2.5 fs where the rates or the field need it",
    )
    record_interval: float = _numerics(0.01, _TIME, "Time between rows of the result")
    seed: int = _numerics(1, Count(0, 2**64 - 1), "Seed of the random numbers")
    pauli: str = _numerics(
        "lagged",
        Choice(("lagged", "sequential", "off")),
        "Exclusion by the occupancy at the start of the step, after every move, or none",
    )
    cell_size: float | Literal["auto"] = _numerics(
        "auto",
        Quantity("eV", 1e-3, 1, ("meV",), automatic=True),
        "Side ħv_FΔk of a cell of the k-grid; the paper uses 10/240",
    )
    pair_interval: float | Literal["auto"] = _numerics(
        "auto",
        Quantity("ps", 1e-5, 0.01, ("s", "fs"), automatic=True, usual=0.005),
        "Longest time between two rounds of collisions between electrons; auto goes by their rate",
    )
    splitting: str = _numerics(
        "strang", Choice(("strang", "lie")), "Collide at mid-step, or at its end as in the paper"
    )
    self_scattering: float | Literal["auto"] = _numerics(
        "auto",
        Quantity("", 0, 100, automatic=True),
        "The paper's α, which only adds cost; auto is 0, but its 0.1 with elastic acoustic phonons",
    )
    phonon_update: str = _numerics(
        "energy",
        Choice(("energy", "wavenumber")),
        "What a phonon changes; wavenumber is the paper's misprint",
    )
    occupancy: str = _numerics(
        "physical",
        Choice(("physical", "peak")),
        "How counts become f; peak is the paper's misprint",
    )
    snapshots: tuple[float, ...] = _numerics(
        (), Several(Quantity("ps", 0, 1e5, ("s",), least=1e-6), 1000), "Times at which f(k) is kept"
    )

    method: str = _uncertainty(
        "auto",
        Choice(("auto", "galerkin", "collocation", "sampling")),
        "How uncertainty is carried; auto adapts, or with particles takes Gauss nodes or sampling",
    )
    order: int = _uncertainty(
        5, Count(0, 50), "Polynomial order per input; for sampling, the total degree of the fit"
    )
    nodes: int | None = _uncertainty(
        None, Count(1, 100, automatic=True), "Gauss nodes per input; order + 1 unless given"
    )
    samples: int = _uncertainty(64, Count(2, 20_000), "Runs under sampling")
    sampler: str = _uncertainty(
        "sobol", Choice(("sobol", "random")), "Scrambled Sobol' points, or the paper's random ones"
    )
    solve_limit: int | None = _uncertainty(
        None,
        Count(50, 20_000, automatic=True),
        "Most solves of a run that adapts; unless given, 4,000 under steady, 600 under harmonics "
        "and 1,500 for a transistor",
    )
    quantiles: tuple[float, ...] = _uncertainty(
        (0.1, 0.9), Several(Quantity("", 0.001, 0.999), 99), "Quantiles of the band"
    )
