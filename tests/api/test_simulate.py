import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import HBAR, TINY, assert_identical, column, steady

import gnrpy
from gnrpy import _core
from gnrpy.inputs.case import PHYSICAL
from gnrpy.solvers.noise_free import gas

UNCERTAIN = {"width": "uniform(6, 8)", "order": 2, "samples": 5}
KINDS = [
    {"field_x": 15, "snapshots": 0.1025},
    {"pauli": "sequential"},
    {"substrate": "SiO2", "impurity_density": 3e11, "defect_strength": 0.01},
    {"occupancy": "peak", "record_interval": 0.0325},
    UNCERTAIN,
    UNCERTAIN | {"nodes": 4},
    UNCERTAIN | {"method": "collocation"},
    UNCERTAIN | {"method": "sampling"},
]


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_the_number_of_threads_changes_no_bit(kind):
    one, *more = (
        gnrpy.simulate(**kind, particles=140_001, duration=0.2, threads=n) for n in (1, 2, 5)
    )
    for other in more:
        assert_identical(one, other)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("start", ["threads", "spawn", "fork"])
def test_an_executor_changes_no_bit(start):
    expected = [gnrpy.simulate(**kind, **TINY) for kind in KINDS]
    if start == "threads":
        pool = ThreadPoolExecutor(2)
    else:
        pool = ProcessPoolExecutor(2, multiprocessing.get_context(start))
    with pool:
        for kind, here in zip(KINDS, expected, strict=True):
            assert_identical(here, gnrpy.simulate(**kind, **TINY, executor=pool))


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
def test_extreme_cases_work(extreme):
    result = gnrpy.simulate(**{"particles": 2e4, "duration": 1} | extreme)
    check_physical(result)
    assert_identical(result, gnrpy.load(result.save("run.parquet")))


def test_a_level_deep_in_the_gap_moves_like_any_dilute_gas():
    deep, dilute = (gnrpy.simulate(fermi_energy=level, **TINY) for level in (-0.7, -0.2))
    assert column(deep, "energy") == pytest.approx(column(dilute, "energy"), rel=1e-4)
    assert steady(deep, "density") / steady(dilute, "density") == pytest.approx(
        math.exp(-0.5 / 0.025852), rel=1e-4
    )


def physical(name):
    kind = PHYSICAL[name]
    number = st.floats(kind.low, kind.high)
    if kind.low > 0:
        number = st.floats(math.log(kind.low), math.log(kind.high)).map(math.exp)
    law = st.tuples(st.sampled_from(["uniform", "normal", "gamma", "lognormal"]), number, number)
    return st.one_of(number, number, number, law.map(lambda parts: "{}({}, {})".format(*parts)))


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
DEVICES = st.lists(st.sampled_from(list(PHYSICAL)), max_size=4, unique=True).flatmap(
    lambda names: st.fixed_dictionaries({name: physical(name) for name in names})
)


@settings(max_examples=200)
@given(DEVICES, st.fixed_dictionaries(NUMERICS))
def test_any_valid_case_gives_physical_results_or_a_refusal(device, numerics):
    try:
        result = gnrpy.simulate(**device, **numerics, duration=0.05)
    except gnrpy.InputError:
        return
    check_physical(result)


@settings(max_examples=60)
@given(
    DEVICES,
    st.sampled_from(["particles", "harmonics", "steady"]),
    st.sampled_from(["lagged", "off"]),
)
def test_any_valid_case_is_checked_or_solved_without_noise_or_refused(device, solver, pauli):
    numerics = {"particles": 500, "duration": 0.05, "order": 1, "solver": solver, "pauli": pauli}
    with (
        patch.object(gas, "OPERATIONS", 2e8),
        suppress(gnrpy.InputError, gnrpy.ConvergenceError),
    ):
        check_physical(gnrpy.simulate(**device, **numerics))
