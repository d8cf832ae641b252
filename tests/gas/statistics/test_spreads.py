"""Spreads, bands, tails and yields against direct solves."""

import warnings

import numpy as np
import pytest
from random_cases import direct_sets, random_case, sets_with_a_solved_tail
from support import elastic_references, expecting, heavy, steady

import gnrpy

REFERENCES = elastic_references("spreads")
SINGLE = REFERENCES[:3]
NAMES = ["current", "low_field_mobility", "sheet_resistance"]
TOLERANCES = {"": 0.005, "_std": 0.03, "_q10": 0.015, "_q90": 0.015}
STATISTICS = {
    "": np.mean,
    "_std": np.std,
    "_q10": lambda values: np.quantile(values, 0.1),
    "_q90": lambda values: np.quantile(values, 0.9),
}
FLAGS = {"": "without_mean", "_std": "heavy_tailed"}


def tolerance_of(column):
    return TOLERANCES[next(end for end in reversed(TOLERANCES) if column.endswith(end))]


def check_devices(result, reference, tolerance):
    for device in reference["devices"]:
        found = result.steady_at(**{name: device[name] for name in result.case.uncertain})
        for name in ("current", "low_field_mobility"):
            assert found[name].item() == pytest.approx(device[name], rel=tolerance)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("reference", REFERENCES, ids=["gamma", "gap", "lognormal", "eight"])
def test_the_default_run_meets_the_reference(reference):
    result = gnrpy.simulate(solver="steady", **reference["settings"])
    assert result.diagnostics["method"] == "adaptive" and result.diagnostics["solves"] <= 1000
    for column, value in reference["steady"].items():
        if "sobol" in column:
            assert steady(result, column) == pytest.approx(value, abs=0.015)
            assert 0 < steady(result, f"{column}_error") < 0.03
        else:
            assert steady(result, column) == pytest.approx(value, rel=tolerance_of(column))
    check_devices(result, reference, 0.03)
    assert result.draw(20_000).select(NAMES).to_numpy().min() > 0


@expecting("doubtful_yield", "not_converged")
def test_the_share_of_fast_devices_holds_the_truth():
    """The mobility falls with the impurities, so one solve at a quantile gives the share."""
    from scipy import stats

    settings = SINGLE[0]["settings"]
    for way in ({}, {"order": 3}, {"order": 8}, {"method": "sampling"}):
        result = gnrpy.simulate(solver="steady", **settings, **way)
        for truth in (0.01, 0.027, 0.5, 0.99):
            density = stats.gamma.ppf(truth, 1 / 0.49, scale=0.49e12)
            device = gnrpy.simulate(solver="steady", **settings | {"impurity_density": density})
            share = result.probability(f"low_field_mobility > {steady(device, NAMES[1])}")
            assert share.low <= truth <= share.high
            assert way or share.high - share.low < 0.01


@pytest.mark.parametrize(
    ("which", "check", "particles"),
    [
        (0, "on", 2e4),
        heavy(0, "off", 1e5),
        heavy(0, "on", 1e5),
        heavy(1, "on", 5e3),
        heavy(2, "on", 1e5),
    ],
)
@expecting("not_converged")
def test_particles_are_right_within_their_noise_or_warn(which, check, particles):
    """The margin is the tolerance, the bias of the cells and four standard errors of the mean."""
    reference = SINGLE[which]
    result = gnrpy.simulate(particles=particles, check=check, **reference["settings"])
    assert result.diagnostics["method"] == "galerkin" and result.diagnostics["nodes"] == 6
    assert result.draw(20_000)["current"].min() >= 0 and result.moments["current_q10"][-1] >= 0
    if any("not converged" in warning for warning in result.warnings):
        return
    noise = 0.01 + 4 * steady(result, "current_stderr") / steady(result, "current")
    for column, value in reference["steady"].items():
        if steady(result, column) is not None:
            allowed = tolerance_of(column) + noise * (3 if "q10" in column else 1)
            assert steady(result, column) == pytest.approx(value, rel=allowed), column


def agrees(stated, statistic, sets, tolerance):
    """Within the tolerance plus three standard errors of the sets."""
    truth = statistic(sets)
    own = 3 * np.std([statistic(one) for one in sets], ddof=1) / np.sqrt(len(sets))
    return abs(stated - truth) <= tolerance * truth + own


def judged(seed):
    """The result, the statistics that miss, and whether each yield's range holds the truth."""
    case, inverses = random_case(seed)
    result, direct = gnrpy.simulate(case), direct_sets(case, inverses, NAMES)
    with warnings.catch_warnings(action="ignore"):
        same = result.steady_at(**{name: direct[name].ravel() for name in inverses})
        drawn = result.draw(50_000)
    assert drawn.select(*NAMES, "mobility", "energy").to_numpy().min() > 0
    missed, held = [], []
    for name in [name for name in NAMES if np.ptp(direct[name]) > 0]:
        for ending, statistic in STATISTICS.items():
            # No sample of direct solves has such a mean or spread, and the summary says so.
            if name in result.diagnostics.get(FLAGS.get(ending), []):
                continue
            stated, allowed = steady(result, name + ending), TOLERANCES[ending]
            # The error of the direct solves cancels on the same devices.
            paired = abs(statistic(same[name].to_numpy()) / statistic(direct[name]) - 1) <= allowed
            whole = agrees(stated, statistic, direct[name], allowed)
            if paired and not whole and ending == "_std":
                # Sets that all lack the rare devices of a long tail understate their own error.
                larger = sets_with_a_solved_tail(result, inverses, name)
                whole = agrees(stated, statistic, larger, allowed)
                print(f"{name}_std is {stated:.4g}, and {larger.std():.4g} with the tail solved")
            if not (paired and whole):
                missed.append((name + ending, paired, stated / statistic(direct[name])))
        if np.quantile(np.abs(same[name].to_numpy() / direct[name].ravel() - 1), 0.99) > 0.03:
            missed.append((name, "devices"))
        for level in (0.01, 0.1, 0.5, 0.9, 0.99):
            limit = np.quantile(direct[name], level)
            share = result.probability(f"{name} < {limit}")
            # The devices on which the surrogate and the solver disagree correct its share.
            truth = share + np.mean(direct[name] < limit) - (same[name] < limit).mean()
            slack = 1 / direct[name].size
            held.append(share.low - slack <= truth <= share.high + slack)
    return result, missed, held


@pytest.mark.validation
def test_random_cases_are_right_or_warn():
    warned, wrong, held = [], [], []
    for seed in range(30):
        result, missed, its = judged(seed)
        held += its
        print(
            seed, len(result.case.uncertain), result.diagnostics["solves"], missed, result.warnings
        )
        if result.warnings:
            warned.append(seed)
        elif missed:
            wrong.append(seed)
    print(f"{len(warned)} warn, {len(wrong)} are wrong, {np.mean(held):.1%} of the ranges hold")
    assert not wrong and len(warned) <= 3 and np.mean(held) >= 0.9
