"""Speed and memory, as ratios within one run.

    python benches/run.py [NAME ...]

The names are those in BENCHES, and all by default. Times are medians of whole `gnrpy.simulate()`
calls, with the two sides of a ratio taken in turn. The baseline takes minutes for each repeat.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import numpy_baseline
from calls import (
    EFFECTS,
    OXIDE,
    chip_fit,
    command,
    fit,
    folder_of_fits,
    gate_sweep_fit,
    output_curves,
    run,
    steady_sweep,
    transfer_curve,
)
from timing import medians, report, seconds

import gnrpy
from gnrpy import _core

WIDTH = "uniform(6.5, 7.5)"
PROGRAM = str(Path(sys.executable).with_name("gnrpy"))
BASELINE = partial(numpy_baseline.simulate, 1_000_000, 3.0)


def biases() -> None:
    for count in (201, 9_999):
        times = medians(transfer_curve(10 * count), transfer_curve(count))
        report(f"a transistor at {10 * count:,} biases / {count:,}", *times, "at most 10")


def fitting() -> None:
    report("a fit of 300 rows / 30 rows", *medians(fit(300), fit(30), repeats=3), "at most 12")
    times = medians(gate_sweep_fit(2000), gate_sweep_fit(200), repeats=3)
    report("a gate sweep's fit of 2,000 rows / 200 rows", *times, "at most 2")
    times = medians(chip_fit(30), chip_fit(3), repeats=3)
    report("one fit of 30 devices / 3 devices", *times, "at most 10")


def baseline() -> None:
    targets = {"avx2": "at least 80", "avx512": "at least 240"}
    rivals = {
        f"two threads, {level}": (run(simd=level), targets.get(level, ""))
        for level in _core.simd_levels()
    } | {
        "steady": (run(solver="steady"), "at least 5,000"),
        "harmonics": (run(solver="harmonics"), "at least 1,500"),
        "fit, 3 parameters and 30 rows": (fit(30), "at least 3"),
        "steady sweep, 100 points": (steady_sweep, "at least 100"),
        "transfer curve, 201 points": (transfer_curve(), "at least 300"),
        "five heated output curves": (output_curves(), "at least 25"),
        "fit of a gate sweep, 200 rows": (gate_sweep_fit(200), "at least 4"),
    }
    turns = [
        [seconds(BASELINE)] + [medians(work, repeats=3)[0] for work, _ in rivals.values()]
        for _ in range(3)
    ]
    theirs, *ours = map(median, zip(*turns, strict=True))
    for (name, (_, target)), mine in zip(rivals.items(), ours, strict=True):
        report(f"NumPy baseline / {name}", theirs, mine, target)


def reproduce() -> None:
    with tempfile.TemporaryDirectory() as folder:
        studies = command(PROGRAM, "reproduce", "all", "--force", "-o", folder)
        before, ours, after = map(seconds, (BASELINE, studies, BASELINE))
    report("gnrpy reproduce all / NumPy baseline", ours, (before + after) / 2, "at most 2")


def check() -> None:
    """The difference is smaller than the machine's swings, so this takes the median pair."""
    pairs = [(seconds(run()), seconds(run(check="off"))) for _ in range(61)]
    middle = sorted(pairs, key=lambda pair: pair[0] / pair[1])[30]
    report("with the check / without", *middle, "at most 1.05")


def drives() -> None:
    sine = {"drive": "sine", "drive_field": 1, "drive_frequency": 1}
    times = medians(run(**sine, check="off"), run(check="off"), repeats=9)
    report("particles under a sine / the default", *times, "at most 1.2")
    three, thirty = (run(**sine, solver="harmonics", duration=cycles) for cycles in (3, 30))
    report("harmonics under a sine / default particles", *medians(three, run()), "at most 0.5")
    report("harmonics, 30 cycles / 3 cycles", *medians(thirty, three), "at most 10")


def interactions() -> None:
    both = EFFECTS["both"]
    one, fifth, large = medians(
        run(**both), run(**both, width=WIDTH), run(**both, particles=1e7), repeats=3
    )
    report("both effects: order 5 / deterministic", fifth, one, "at most 6")
    report("both effects: ten million particles / one", large, one, "at most 11")
    few, many = (peak_bytes(**both, particles=n) - peak_bytes(particles=n) for n in (1e6, 1e7))
    extra = (many - few) / 9e6
    print(f"{'both effects: more bytes for each particle':<44}{extra:7.1f}   at most 2")
    print(f"{'both effects: more fixed overhead':<44}{few / 1e6 - extra:7.0f} MB")
    theirs = seconds(partial(BASELINE, **both))
    report("both effects: NumPy baseline / two threads", theirs, *medians(run(**both)), "aim 200")


def ribbons() -> None:
    """Armchair ribbons. `release` has their targets."""
    steady = partial(run, threads=1, solver="steady")
    for lines in (9, 57, 100, 200, 400):
        times = medians(steady(dimer_lines=lines), steady(), repeats=21 if lines < 100 else 3)
        memory = peak_bytes(dimer_lines=lines, solver="steady", threads=1) / 1e6
        report(f"{lines}-AGNR / default, steady", *times, f"{memory:.0f} MB")


def substrate() -> None:
    for solver, target, repeats in (("particles", 8, 5), ("steady", 4, 41)):
        times = medians(run(solver=solver, **OXIDE), run(solver=solver), repeats=repeats)
        report(f"on SiO2 with impurities / default, {solver}", *times, f"at most {target}")


def threads() -> None:
    for particles, target in ((10**6, 1.7), (10**5, 1), (4 * 10**4, 1), (10**4, 1), (10**3, 1)):
        works = (run(count, particles=particles) for count in (1, 2))
        times = medians(*works, repeats=9 if particles > 10**5 else 31)
        report(f"one thread / two, {particles:,} particles", *times, f"at least {target}")


def crowding() -> None:
    """These two are meant for a machine with two cores."""
    times = medians(run(16), run(1), repeats=15, clock=time.process_time)
    report("processor time, 16 threads / one", *times, "at most 1.35")
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            times = medians(run(2), run(1), repeats=15)
        finally:
            busy.kill()
    report("beside a busy process, two threads / one", *times, "at most 1")


def meeting() -> None:
    """What a second thread adds to a step of two blocks that have next to nothing to do."""
    idle = dict.fromkeys(
        ("acoustic_coupling", "optical_coupling", "k_coupling", "edge_potential"), 0
    )
    idle |= {"field_x": 0, "particles": 18_432, "duration": 250, "record_interval": 250}
    one, two = medians(*(run(count, check="off", **idle) for count in (1, 2)), repeats=15)
    print(f"{'one meeting of two threads':<44}{(two - one / 2) / 1e5 * 1e6:7.1f} µs")


def galerkin() -> None:
    plain, fifth, thirtieth = medians(run(), run(width=WIDTH), run(width=WIDTH, order=30))
    report("order 5 / deterministic", fifth, plain, "at most 8")
    report("order 30 / order 5", thirtieth, fifth, "at most 6.5")


def sequential() -> None:
    report(
        "sequential / lagged, one thread", *medians(run(1, pauli="sequential"), run(1)), "at most 3"
    )


def size() -> None:
    report("ten million particles / one million", *medians(run(particles=1e7), run()), "at most 13")


def peak_bytes(**settings: object) -> int:
    """The peak resident memory of a fresh process that runs one case. Linux only."""
    script = f"import gnrpy; gnrpy.simulate(**{settings}); print(open('/proc/self/status').read())"
    status = subprocess.check_output([sys.executable, "-W", "ignore", "-c", script], text=True)
    return 1024 * int(status.split("VmHWM:")[1].split()[0])


def memory() -> None:
    small, plain, large = (peak_bytes(particles=count) for count in (1e3, 1e6, 1e7))
    print(f"{'fixed overhead':<44}{small / 1e6:7.0f} MB")
    print(f"{'bytes for each particle':<44}{(large - small) / 1e7:7.1f}   at most 32")
    extra = (peak_bytes(width=WIDTH) - plain) / 6e6
    print(f"{'order 5: more bytes per particle and node':<44}{extra:7.1f}   at most 16")


def startup() -> None:
    with tempfile.TemporaryDirectory() as folder:
        numpy, helping, running, solving = medians(
            command(sys.executable, "-c", "import numpy"),
            command(PROGRAM, "--help"),
            command(PROGRAM, "simulate", "--particles=1e3", "--force", "-o", f"{folder}/run"),
            run(particles=1e3),
            repeats=15,
        )
    report("gnrpy --help / import numpy", helping, numpy, "at most 3")
    report("the command's overhead / import numpy", running - solving, numpy, "at most 3.5")


def commands() -> None:
    with tempfile.TemporaryDirectory() as folder:
        steady = command(PROGRAM, "simulate", "--solver=steady", "--force", "-o", f"{folder}/run")
        libraries, simulating, showing = medians(
            command(sys.executable, "-c", "import numpy, polars, typer, rich"),
            steady,
            command(PROGRAM, "show", f"{folder}/run"),
            repeats=31,
        )
    report("a steady gnrpy simulate / its four libraries", simulating, libraries, "at most 1.3")
    report("gnrpy show / its four libraries", showing, libraries, "at most 1.3")


def folders() -> None:
    with tempfile.TemporaryDirectory() as folder:
        sweep = ("sweep", "--solver=steady", "--vary=field_x=0.05:2:100", "--vary=width=5:14:10")
        turns = [
            (seconds(command(PROGRAM, *sweep, "-o", path)), seconds(command(PROGRAM, "show", path)))
            for path in (f"{folder}/sweep{turn}" for turn in range(3))
        ]
        solving, showing = map(median, zip(*turns, strict=True))
        report("showing 1,000 stored points / solving them", showing, solving, "at most 0.5")
        times = [seconds(folder_of_fits(Path(folder, str(count)), count)) for count in (200, 20)]
        report("fitting 200 files / 20 files", *times, "at most 11")


def tables() -> None:
    values = np.random.default_rng(1).normal(70, 3, 100_000).round(4).tolist()
    lines = list(map(str, values))
    numbered = [f"{n},{value},ok" for n, value in enumerate(values)]
    texts = {
        "one column": ["width", *lines],
        "three columns, in Å": ["id,width (Å),note", *numbered],
        "semicolons, decimal commas": [
            row.replace(",", ";").replace(".", ",") for row in ["id,width,note", *numbered]
        ],
        "a million empty rows": ["id,width,note", *numbered[:100], *[",,"] * 10**6],
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, rows in texts.items():
            path = Path(folder, "widths.csv")
            path.write_text("\n".join(rows), encoding="utf-8")
            read = partial(gnrpy.Case, width=gnrpy.Empirical(path))
            times = medians(read, lambda: [float(line) for line in lines], repeats=9)
            report(f"{name} / float()", *times, "at most 25")


def release() -> None:
    """Against the last release, which is built for this."""
    names = [
        "particles",
        *EFFECTS,
        "steady",
        "sweep",
        "history",
        "transfer",
        "heated",
        "cold",
        "hall",
        "output",
    ]
    names += ["9-AGNR", "57-AGNR", "ribbons", "readme", "loop"]
    subprocess.run(
        [sys.executable, Path(__file__).with_name("compare.py"), "bfa98d2", *names], check=True
    )


def bandwidth() -> None:
    """What one core can read, from an array of the default case's size and from a large one."""
    for megabytes in (8, 800):
        array = np.ones(megabytes * 250_000, np.int32)
        rate = array.nbytes / medians(array.max, repeats=25)[0] / 1e9
        print(f"{f'one core reads {megabytes} MB at':<44}{rate:7.1f} GB/s")


BENCHES = [
    baseline,
    check,
    drives,
    interactions,
    ribbons,
    substrate,
    fitting,
    biases,
    threads,
    crowding,
    meeting,
    galerkin,
    sequential,
    size,
    memory,
    startup,
    commands,
    folders,
    tables,
    bandwidth,
    reproduce,
    release,
]

if __name__ == "__main__":
    by_name = {bench.__name__: bench for bench in BENCHES}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"No bench is called {', '.join(unknown)}. Choose from {', '.join(by_name)}.")
    warnings.simplefilter("ignore", UserWarning)
    run(particles=1e3)()
    for name in sys.argv[1:] or by_name:
        by_name[name]()
