"""The effect of each numerical choice on the steady velocity, for `docs/methods.md`."""

import warnings

import numpy as np

import gnrpy

WIDTH = {"width": "uniform(6.5, 7.5)"}
WEAK = {"field_x": 0.1, "duration": 10}
#: The settings of a run, and the change to compare with it.
COMPARISONS: list[tuple[dict[str, object], dict[str, object]]] = [
    ({}, {"phonon_update": "wavenumber"}),
    ({}, {"occupancy": "peak"}),
    (WIDTH, {"nodes": 7}),
    (WIDTH, {"nodes": 12}),
    ({}, {"splitting": "lie", "time_step": 0.0025}),
    ({}, {"time_step": 0.01}),
    (WEAK, {"cell_size": 10 / 240}),
    (WEAK, {"particles": 1e5}),
    (WEAK, {"particles": 2e4}),
]


def velocity(settings: dict[str, object]) -> tuple[float, float]:
    """The mean and its standard error, over seeds that add up to four million particles."""
    case = gnrpy.Case(**settings, check="off")
    seeds = 1 if case.uncertain else 4_000_000 // case.particles
    rows = [gnrpy.simulate(case, seed=seed).steady for seed in range(seeds)]
    values, errors = (
        [row[name][0] for row in rows] for name in ("velocity_x", "velocity_x_stderr")
    )
    return float(np.mean(values)), float(np.linalg.norm(errors)) / seeds


if __name__ == "__main__":
    warnings.simplefilter("ignore", gnrpy.AccuracyWarning)
    for settings, change in COMPARISONS:
        (plain, noise), (changed, its_noise) = velocity(settings), velocity(settings | change)
        error = np.hypot(noise, its_noise) / abs(plain)
        print(f"{changed / plain - 1:+7.1%} ± {error:.1%}  {change} on {settings}", flush=True)
