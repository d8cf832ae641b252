"""Draws the error of the default case's steady velocity against the time that each solver takes.

python benches/accuracy.py [FIGURE]
"""

import sys
import time
import warnings

import numpy as np

import gnrpy
from gnrpy.core.figures import style

#: In m/s, from another program: the first entry of `tests/data/steady.json`, good to 6e-5.
INDEPENDENT = -160_362
TOLERANCES = (1e-3, 3e-4, 1e-4, 3e-5)
PARTICLES = (1e3, 1e4, 1e5, 1e6, 1e7)


def measure(cases: list[dict[str, object]], exact: float) -> tuple[float, float, float]:
    """The median time of whole calls, and the root mean squares of the true and stated errors."""
    times, errors = [], []
    for case in cases:
        started = time.perf_counter()
        row = gnrpy.simulate(**case, threads=2, check="off").steady.row(0, named=True)
        times.append(time.perf_counter() - started)
        stated = row["velocity_x_stderr"] or row["velocity_x_error"]
        errors.append((row["velocity_x"] - exact, stated))
    true, stated = np.sqrt(np.mean(np.square(errors), axis=0)) / abs(exact)
    return float(np.median(times)), true, stated


if __name__ == "__main__":
    warnings.simplefilter("ignore", gnrpy.AccuracyWarning)
    exact = gnrpy.simulate(solver="steady", tolerance=1e-5).steady["velocity_x"][0]
    print(f"Taken as exact: {exact:.1f} m/s, {exact / INDEPENDENT - 1:+.0e} from another program.")
    curves = {
        "particles, 10³ to 10⁷": [
            [{"particles": count, "seed": seed} for seed in range(4 if count > 1e6 else 16)]
            for count in PARTICLES
        ],
        "steady, tolerance 10⁻³ to 3×10⁻⁵": [
            [{"solver": "steady", "tolerance": t}] * 5 for t in TOLERANCES
        ],
        "harmonics, the same with the history": [
            [{"solver": "harmonics", "tolerance": t}] * 5 for t in TOLERANCES
        ],
    }
    figure = style.new_figure(4.2, 6.5)
    (axes,) = style.panels(figure, 1, 1)
    for name, look in style.looks(list(curves)).items():
        times, true, stated = np.transpose([measure(cases, exact) for cases in curves[name]])
        print(name, *(f"{t:.3g} s: {e:.1e}" for t, e in zip(times, true, strict=True)), sep="\n  ")
        axes.plot(times, true, label=name, **look)
        axes.plot(times, stated, color=look["color"], linestyle=":")
    axes.plot([], [], color="0.3", linestyle=":", label="the error that the run states")
    axes.set(xscale="log", yscale="log", xlabel="Time of the call (s)")
    axes.set_ylabel("Relative error of the steady velocity")
    axes.legend(frameon=False)
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "solvers.png", dpi=150)
