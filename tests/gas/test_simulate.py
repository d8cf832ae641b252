import math
import multiprocessing
import re
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import HBAR, ROUGH, TINY, assert_identical, column, expecting, steady

import gnrpy
from gnrpy import _core
from gnrpy.core.inputs.case import OF_TRANSISTORS, PHYSICAL, RIVALS
from gnrpy.core.inputs.rules import INTERACTIONS
from gnrpy.gas.solvers.noise_free import gas

UNCERTAIN = {"width": "uniform(6, 8)", "order": 2}
KINDS = [
    {"field_x": 15, "snapshots": 0.1025},
    {"pauli": "sequential"},
    {"substrate": "SiO2", "impurity_density": 3e11, "defect_strength": 0.01},
    {"occupancy": "peak", "record_interval": 0.0325},
    UNCERTAIN,
    UNCERTAIN | {"nodes": 4},
    UNCERTAIN | {"method": "collocation"},
    UNCERTAIN | {"method": "sampling", "samples": 5},
]


@pytest.mark.parametrize("kind", KINDS, ids=str)
@expecting(
    "as_printed", "beyond_the_band", "holes", "lossy_projection", "not_settled", "numerical_bias"
)
def test_the_number_of_threads_changes_no_bit(kind):
    one, *more = (
        gnrpy.simulate(**kind, particles=140_001, duration=0.2, threads=n) for n in (1, 2, 5)
    )
    for other in more:
        assert_identical(one, other)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("start", ["threads", "spawn", "fork"])
@expecting(*ROUGH, "as_printed", "beyond_the_band", "holes", "lossy_projection", "not_converged")
def test_an_executor_changes_no_bit(start):
    expected = [gnrpy.simulate(**kind, **TINY) for kind in KINDS]
    if start == "threads":
        pool = ThreadPoolExecutor(2)
    else:
        pool = ProcessPoolExecutor(2, multiprocessing.get_context(start))
    with pool:
        for kind, here in zip(KINDS, expected, strict=True):
            assert_identical(here, gnrpy.simulate(**kind, **TINY, executor=pool))


@expecting(*ROUGH)
def test_all_64_bits_of_the_seed_count():
    ends = {column(gnrpy.simulate(**TINY, seed=s), "energy")[-1] for s in (1, 2**32 + 1, 2**63 + 1)}
    assert len(ends) == 3


@pytest.mark.parametrize("level", _core.simd_levels()[:-1])
def test_each_vector_level_agrees_with_the_portable_one(level, monkeypatch):
    runs = []
    for seed, name in enumerate([level, "portable"]):
        monkeypatch.setenv("GNRPY_SIMD", name)
        runs.append(gnrpy.simulate(particles=1e5, seed=seed))
        assert runs[-1].diagnostics["simd"] == name
    for name in ("energy", "velocity_x"):  # 4 standard errors of the difference
        noise = np.hypot(*(steady(run, f"{name}_stderr") for run in runs))
        assert steady(runs[0], name) == pytest.approx(steady(runs[1], name), abs=4 * noise)


@expecting("few_particles", "not_settled")
def test_rows_include_the_start_and_the_end_and_nothing_is_printed(capfd):
    result = gnrpy.simulate(particles=1000, duration=0.0275)
    assert result.moments["time"].to_list() == [0, 0.01, 0.02, 0.0275]
    assert set(result.units) >= set(result.moments.columns)
    assert (result.units["current_density_x_stderr"], result.units["current"]) == ("A/m", "A")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"threads": 0}, "threads = 0"),
        ({"executor": "dask"}, "not a concurrent.futures.Executor"),
        ({"checkpoint": "nowhere/run.checkpoint"}, "no folder nowhere"),
        ({"case": {"width": 7}}, "not a Case"),
        (UNCERTAIN | {"method": "collocation", "keep_particles": True}, "keep_particles"),
        (
            UNCERTAIN | {"order": 50, "particles": 2e9},
            r"about [\d.e+]+ GB.*Use particles = .*collocation",
        ),
        (
            {"edge_defect_density": "lognormal(0.05, 0.5)", "width": "uniform(6, 8)"},
            r"^edge_defect_density = lognormal\(0.05, 0.5\) puts a node at.*lower order",
        ),
        ({"edge_defect_density": 100}, "collisions of each particle.*Use a step well under"),
    ],
)
def test_a_request_is_refused_before_the_work(arguments, message):
    with pytest.raises(gnrpy.InputError, match=message):
        gnrpy.simulate(**arguments)


def check_physical(result):
    for table in (result.moments, result.steady, result.distribution):
        for series in table:
            assert np.isfinite(series.drop_nulls().to_list()).all(), series.name
    case = result.case
    if not case.uncertain:
        speed = np.hypot(column(result, "velocity_x"), column(result, "velocity_y"))
        assert (speed <= case.fermi_velocity).all()
        constant = 2 * HBAR * case.fermi_velocity * 1e-3 * np.pi
        edge = (constant if case.gap_constant is None else case.gap_constant) / case.width / 2
        edge = edge if case.band_gap is None else case.band_gap / 2
        assert (column(result, "energy") >= edge * (1 - 1e-15)).all()


@pytest.mark.parametrize(
    "extreme",
    [
        {"fermi_energy": 0.2954 - 1},
        {"fermi_energy": 0.2954 - 1, "temperature": 4},
        {"fermi_energy": "uniform(-0.8, -0.7)", "temperature": 4, "order": 1},
        {"temperature": 4},
        {"density": "1e3/cm²"},
        {"density": "1e3/cm²", "width": "inf", "temperature": 4},
        {"field_x": 20},
        {"field_x": 0},
        {"field_x": "uniform(-1, 1)", "order": 2, "width": "inf"},
        {"particles": 100},
    ],
    ids=str,
)
@expecting(
    "beyond_the_band",
    "check_differs",
    "few_particles",
    "holes",
    "narrow_ribbon",
    "not_converged",
    "not_settled",
    "numerical_bias",
)
def test_extreme_cases_work(extreme):
    result = gnrpy.simulate(**{"particles": 2e4, "duration": 1} | extreme)
    check_physical(result)
    assert_identical(result, gnrpy.load(result.save("run.parquet")))


@expecting(*ROUGH, "holes")
def test_a_level_deep_in_the_gap_moves_like_any_dilute_gas():
    deep, dilute = (gnrpy.simulate(fermi_energy=level, **TINY) for level in (-0.7, -0.2))
    assert column(deep, "energy") == pytest.approx(column(dilute, "energy"), rel=1e-4)
    assert steady(deep, "density") / steady(dilute, "density") == pytest.approx(
        math.exp(-0.5 / 0.025852), rel=1e-4
    )


@expecting("not_settled")
def test_the_largest_blocks_give_the_same_bits_on_any_threads_and_the_same_gas():
    numerics = {"duration": 0.1, "check": "off", "cell_size": 0.013}
    one, three = (gnrpy.simulate(particles=2**22, threads=n, **numerics) for n in (1, 3))
    assert_identical(one, three)
    # The usual blocks serve as the reference, within 4 standard errors of the difference.
    large, usual = (x.moments[-1] for x in (one, gnrpy.simulate(seed=2, **numerics)))
    for name in ("energy", "velocity_x"):
        error = math.hypot(large[f"{name}_stderr"][0], usual[f"{name}_stderr"][0])
        assert large[name][0] == pytest.approx(usual[name][0], abs=4 * error)


def physical(name):
    """A number anywhere in the setting's range, or a distribution well inside it."""
    low, high = PHYSICAL[name].low, PHYSICAL[name].high

    def at(share):
        value = low * (high / low) ** share if low > 0 else low + (high - low) * share
        return min(max(value, low), high)

    def law(family, share, width):
        mean = at(share)
        if mean <= 0 and family in ("gamma", "lognormal"):
            family = "normal"
        std = width * min(mean - low, high - mean, abs(mean) or 1)
        return f"{family}{(mean - std, mean + std) if family == 'uniform' else (mean, std)}"

    number = st.integers(0, 1000).map(lambda step: at(step / 1000))
    families = st.sampled_from(["uniform", "normal", "gamma", "lognormal"])
    inner = st.integers(1, 99).map(lambda percent: percent / 100)
    return st.one_of(number, number, number, st.builds(law, families, inner, st.floats(0.01, 0.1)))


NUMERICS = {
    "particles": st.integers(10, 1500),
    "substrate": st.sampled_from(["none", "none", "SiO2"]),
    "pauli": st.sampled_from(["lagged", "sequential", "off"]),
    "splitting": st.sampled_from(["strang", "lie"]),
    "occupancy": st.sampled_from(["physical", "peak"]),
    "phonon_update": st.sampled_from(["energy", "wavenumber"]),
    "method": st.sampled_from(["auto", "collocation", "sampling"]),
    "order": st.integers(0, 2),
    "samples": st.integers(2, 8),
    "record_interval": st.sampled_from([0.0025, 0.0125, 1]),
    "snapshots": st.sampled_from([(), (0.02,)]),
    "seed": st.integers(0, 2**64 - 1),
    "check": st.just("off"),
}
PERMITTIVITIES = [f"{name}_permittivity" for name in ("optical", "intermediate", "static")]
SURFACE_PHONONS = [f"{name}_surface_phonon_energy" for name in ("lower", "upper")]
TIED = (*OF_TRANSISTORS, *PERMITTIVITIES, *SURFACE_PHONONS, *INTERACTIONS)
TIED += ("drive_field", "dimer_lines")
INDEPENDENT = [name for name in PHYSICAL if name not in TIED]


def ascending(names, low, high):
    values = st.lists(st.floats(low, high), min_size=len(names), max_size=len(names), unique=True)
    return values.map(lambda drawn: dict(zip(names, sorted(drawn), strict=True)))


@st.composite
def devices(draw):
    names = draw(st.lists(st.sampled_from(INDEPENDENT), max_size=4, unique=True))
    device = {}
    for name in names:
        if RIVALS.get(name) not in device:
            device[name] = draw(physical(name))
    if draw(st.integers(0, 3)) == 3:
        device |= draw(ascending(PERMITTIVITIES, 1, 1e4))
        device |= draw(ascending(SURFACE_PHONONS, 1e-3, 1))
    return device


#: What so small a run of so wild a device may be warned of.
WILD = (*ROUGH, "as_printed", "beyond_the_band", "cold_lattice", "constant_expansion")
WILD += ("failed_solves", "few_samples", "heavy_tails", "holes", "long_rounds", "long_step")
WILD += ("lowered_order", "narrow_ribbon", "no_steady_state", "not_converged", "numerical_error")
WILD += ("unseen_heating",)
#: Each device is valid, but a solver may refuse it for one of these reasons.
REFUSALS = {
    "too many collisions in a step": r"collisions of each particle",
    "heating without the steady solver": r'thermal_resistance = .* needs solver = "steady"',
}


def outcome_of(**case):
    """Returns "ran" or the kind of refusal. Any other refusal, or an unphysical result, raises."""
    try:
        result = gnrpy.simulate(gnrpy.Case(**case, duration=0.05))
    except gnrpy.InputError as error:
        for kind, pattern in REFUSALS.items():
            if re.search(pattern, str(error)):
                return kind
        raise
    check_physical(result)
    return "ran"


@expecting(*WILD)
def test_any_valid_case_gives_physical_results_or_an_expected_refusal():
    outcomes = Counter()

    @settings(max_examples=100)
    @given(devices(), st.fixed_dictionaries(NUMERICS))
    def run(device, numerics):
        outcomes[outcome_of(**device, **numerics)] += 1

    run()
    assert outcomes["ran"] >= 0.5 * outcomes.total(), outcomes


@expecting(*WILD)
def test_any_valid_case_takes_both_interactions():
    outcomes = Counter()

    @settings(max_examples=40)
    @given(devices(), st.floats(0, 3), physical("phonon_lifetime"))
    def run(device, strength, lifetime):
        effects = {"electron_scattering": strength, "phonon_lifetime": lifetime}
        outcomes[outcome_of(**device, **effects, particles=500, order=1, check="off")] += 1

    run()
    assert outcomes["ran"] >= 0.3 * outcomes.total(), outcomes


@pytest.mark.parametrize("solver", ["particles", "harmonics", "steady"])
@expecting(*WILD)
def test_any_valid_case_is_checked_or_solved_without_noise_or_refused_as_expected(solver):
    numerics = {"solver": solver, "particles": 500, "method": "collocation", "order": 1}
    outcomes = Counter()

    @settings(max_examples=15)
    @given(devices(), st.sampled_from(["lagged", "off"]))
    def run(device, pauli):
        if solver == "steady":
            device.pop("initial_temperature", None)
        try:
            outcomes[outcome_of(**device, **numerics, pauli=pauli)] += 1
        except gnrpy.ConvergenceError:  # the solver's budget is cut, to keep the test quick
            outcomes["not converged"] += 1

    with patch.object(gas, "OPERATIONS", 1e8):
        run()
    assert outcomes["ran"] >= 0.5 * outcomes.total(), outcomes
