"""Whole calls of an earlier commit over those of this tree, timed in turns on two threads.

    python benches/compare.py COMMIT [NAME ...]

The names are those in CALLS, and all by default. The commit is built once, under `target`.
"""

import os
import subprocess
import sys
import tomllib
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from statistics import median

import calls
from timing import Work, medians, report

ROOT = Path(__file__).resolve().parent.parent
#: With how many turns each takes, and how many calls a turn has.
CALLS: dict[str, tuple[Callable[[], Work], int, int]] = {
    "particles": (calls.run, 15, 1),
    **{name: (partial(calls.run, **effect), 7, 1) for name, effect in calls.EFFECTS.items()},
    "oxide": (partial(calls.run, **calls.OXIDE), 7, 1),
    "large": (partial(calls.run, particles=1e7), 5, 1),
    "steady": (partial(calls.run, solver="steady"), 15, 15),
    "9-AGNR": (partial(calls.run, solver="steady", dimer_lines=9), 15, 15),
    "57-AGNR": (partial(calls.run, solver="steady", dimer_lines=57), 15, 5),
    "sweep": (lambda: calls.steady_sweep, 11, 1),
    "history": (
        partial(calls.run, solver="harmonics", duration=30, width="uniform(6.5, 7.5)"),
        3,
        1,
    ),
    "transfer": (partial(calls.transfer_curve, hot_carriers="off"), 15, 5),
    "hall": (calls.hall_curves, 15, 5),
    "heated": (calls.transfer_curve, 9, 3),
    "cold": (calls.cold_biases, 3, 1),
    "output": (calls.output_curves, 5, 1),
    "ribbons": (calls.uncertain_ribbons, 5, 1),
    "spread1": (partial(calls.heated_ribbons, 1), 3, 1),
    "spread3": (partial(calls.heated_ribbons, 3), 1, 1),
    "thermal": (calls.heated_sheets, 1, 1),
    "library": (calls.library, 1, 1),
    "resonance": (calls.resonance, 1, 1),
    "fit30": (partial(calls.fit, 30), 7, 1),
    "fit300": (partial(calls.fit, 300), 1, 1),
    "readme": (calls.readme_fit, 9, 1),
    "loop": (calls.loop_fit, 5, 1),
}
#: The ribbons' targets, as multiples of the earlier commit's default steady solve.
RIBBONS = {"9-AGNR": 2, "57-AGNR": 15}
#: The earlier commit is given these in place of features that it may lack.
RIVALS = dict.fromkeys(calls.EFFECTS, "particles") | dict.fromkeys(RIBBONS, "steady")


def built(commit: str) -> Path:
    """The folder that holds that commit's package."""
    folder = ROOT / "target" / f"commit-{commit}"
    if not (folder / "package").exists():
        (folder / "source").mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder / "source"], input=archive, check=True)
        install = ["install", "--quiet", "--no-deps", "--target", folder / "package"]
        dropped = dependencies(folder / "source") - dependencies(ROOT)
        pip = [sys.executable, "-m", "pip", *install, folder / "source", *dropped]
        subprocess.run(pip, check=True)
    return folder / "package"


def dependencies(project: Path) -> set[str]:
    declared = tomllib.loads((project / "pyproject.toml").read_text(encoding="utf-8"))
    return {line.split(">=")[0] for line in declared["project"]["dependencies"]}


def serve() -> None:
    """Answers each name with the time of that call."""
    warnings.simplefilter("ignore")
    calls.run(particles=1e3)()
    calls.fit(6)()
    work_of = cache(lambda name: CALLS[name][0]())
    for name in map(str.strip, sys.stdin):
        print(medians(work_of(name), repeats=CALLS[name][2])[0], flush=True)


def compare(commit: str, names: list[str]) -> None:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    start = partial(subprocess.Popen, [sys.executable, __file__, "--serve"], **pipes)
    with start(env=os.environ | {"PYTHONPATH": str(built(commit))}) as old, start() as new:

        def seconds(side: subprocess.Popen[str], name: str) -> float:
            print(name, file=side.stdin, flush=True)
            return float(side.stdout.readline())

        for side in (old, new):
            seconds(side, "steady")
        for name in names:
            rival = RIVALS.get(name, name)
            turns = [(seconds(old, rival), seconds(new, name)) for _ in range(CALLS[name][1])]
            before, now = map(median, zip(*turns, strict=True))
            if name in RIBBONS:
                report(f"{name} / {commit}'s {rival}", now, before, f"at most {RIBBONS[name]}")
            else:
                report(f"{commit}'s {rival} / this tree's {name}", before, now)


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    elif len(sys.argv) < 2 or set(sys.argv[2:]) - set(CALLS):
        sys.exit(f"Give a commit, and any of {', '.join(CALLS)}.")
    else:
        compare(sys.argv[1], sys.argv[2:] or list(CALLS))
