"""Reads and writes a parameter sweep's folder: its summary table, and a result for each point."""

import hashlib
import json
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path

import polars as pl

from gnrpy.atomic import check_writable, is_there, make_folder, write_bytes
from gnrpy.core.inputs.case import SETTINGS, Case, as_it_was_run, read_setting, to_json
from gnrpy.core.inputs.substrates import LAST_FORMAT_UNMIXED, Pinned
from gnrpy.core.inputs.template import briefly, written
from gnrpy.core.results.parquet import encode, read_stored, reading, stored_case
from gnrpy.errors import InputError, Problems
from gnrpy.gas.file import distribution_path, read_result
from gnrpy.gas.statistics.column_names import units_of
from gnrpy.gas.statistics.report import Report

TABLE, RUNS = "steady.parquet", "runs"
_DIGEST_LENGTH = 12
#: The settings that gnrpy 0.1.0 had. They always enter a point's digest.
_FIRST_SETTINGS = re.findall(
    r"\w+",
    """width fermi_energy density field_x field_y temperature fermi_velocity sound_speed
    mass_density acoustic_coupling optical_coupling k_coupling optical_phonon_energy k_phonon_energy
    edge_defect_density edge_potential edge_range particles duration time_step record_interval seed
    pauli cell_size splitting self_scattering phonon_update occupancy snapshots method order nodes
    samples sampler quantiles""",
)


@dataclass(frozen=True)
class Points:
    """The product of the varied values. The last setting changes fastest."""

    base: Case
    vary: dict[str, list[object]]

    def changes(self) -> list[dict[str, object]]:
        return [dict(zip(self.vary, point, strict=True)) for point in product(*self.vary.values())]

    def labels(self, exact: bool = False) -> list[str]:
        settings = [
            [f"{name}={text}" for text in (map(written, values) if exact else briefly(values))]
            for name, values in self.vary.items()
        ]
        return list(map(", ".join, product(*settings)))

    def units(self, columns: list[str]) -> dict[str, str]:
        return units_of(columns) | {name: SETTINGS[name].kind.unit for name in self.vary}

    @cached_property
    def cases(self) -> list[Case]:
        cases, problems = [], Problems()
        for label, changes in zip(self.labels(), self.changes(), strict=True):
            with problems.collect(f"at {label}: "):
                cases.append(self.base.replace(**changes))
        problems.report("the sweep")
        return cases

    @cached_property
    def files(self) -> list[str]:
        """Each name ends in a digest of the whole case, so other settings never share a file."""
        names = []
        for label, case in zip(self.labels(exact=True), self.cases, strict=True):
            names.append(f"{re.sub(r'[^A-Za-z0-9=.+-]+', '_', label)[:80]}_{_digest(case)}.parquet")
        return names

    def table(self, reports: Sequence[Report | None]) -> pl.DataFrame:
        """A row for each point: its varied settings, then its steady values if it has finished."""
        blank = pl.DataFrame({"settled": [None]}, schema={"settled": pl.Boolean})
        # The widest row goes first to set the order of the columns, and is then dropped.
        finished = (report.steady for report in reports if report)
        rows = sorted(finished, key=lambda row: -row.width)[:1]
        rows += [report.steady if report else blank for report in reports]
        steady = pl.concat(rows, how="diagonal").tail(len(reports))
        changes = self.changes()
        varied = [_column(name, [point[name] for point in changes]) for name in self.vary]
        if "density" in self.vary and "density" in steady:
            given = [p["density"] if isinstance(p["density"], float) else None for p in changes]
            shared = pl.Series("density", given, pl.Float64).fill_null(steady["density"])
            varied[list(self.vary).index("density")], steady = shared, steady.drop("density")
        return pl.DataFrame([*varied, *steady])

    def stacked(self, tables: Sequence[pl.DataFrame | None]) -> pl.DataFrame:
        """Stacks the tables of all points, with each point's varied settings as first columns."""
        varied = self.table([None] * len(tables)).select(list(self.vary))
        parts = [
            varied[[point] * len(table)].hstack(table.drop(self.vary, strict=False))
            for point, table in enumerate(tables)
            if table is not None and len(table)
        ]
        return pl.concat(parts, how="diagonal")


def _digest(case: Case) -> str:
    """Hashes a case.

    A setting added after 0.1.0 counts only if it is not at its default, so that a point keeps its
    file name from one version to the next.
    """
    settings = {
        name: value
        for name, value in case.to_dict().items()
        if name in _FIRST_SETTINGS or vars(case)[name] != SETTINGS[name].default
        if not isinstance(vars(case)[name], Pinned)
    }
    return hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:_DIGEST_LENGTH]


def _column(name: str, values: list[object]) -> pl.Series:
    if all(isinstance(value, float) for value in values):
        return pl.Series(name, values, pl.Float64)
    if all(isinstance(value, int) for value in values):
        return pl.Series(name, values, pl.UInt64 if name == "seed" else pl.Int64)
    return pl.Series(name, [written(value) for value in values], pl.String)


def write_table(
    folder: Path, points: Points, reports: Sequence[Report | None], failures: dict[int, str]
) -> None:
    table = points.table(reports)
    metadata = {
        "case": points.base.to_dict(),
        "vary": {name: list(map(to_json, values)) for name, values in points.vary.items()},
        "files": points.files,
        "failures": failures,
        "units": points.units(table.columns),
    }
    write_bytes(folder / TABLE, encode(table, "sweep", metadata))


def read_points(folder: Path) -> tuple[Points, list[Path], dict[int, str]]:
    """The points of the sweep in a folder, the path of each one's result, and the failures."""
    if not is_there(folder / TABLE):
        raise InputError(f"{folder} is not a sweep: it has no {TABLE}. Give a sweep's folder.")
    metadata = read_stored(folder / TABLE)[1]
    if metadata.get("kind") != "sweep":
        raise InputError(f"{folder / TABLE} is not the table of a sweep. Give a sweep's folder.")
    with reading(folder / TABLE):
        vary = {
            name: [read_setting(name, value) for value in values]
            for name, values in metadata["vary"].items()
        }
        paths = [folder / RUNS / Path(name).name for name in metadata["files"]]
        failures = {int(point): reason for point, reason in metadata["failures"].items()}
        base = Case(**metadata["case"]) if "substrate" in vary else stored_case(metadata)
        return Points(base, vary), paths, failures


def claim_folder(folder: Path, points: Points, force: bool) -> list[Path]:
    """Prepares a folder for a sweep, and returns the path of each point's result.

    The folder may hold the same sweep or a part of it. Other results are deleted only with `force`.
    """
    make_folder(folder / RUNS)
    check_writable(folder / TABLE, replace=True)
    paths = [folder / RUNS / name for name in points.files]
    try:
        earlier = read_points(folder)[1] if (folder / TABLE).exists() else []
    except InputError as error:
        if not force:
            raise InputError(f"{error} Or use --force to replace it.") from None
        earlier = []
    # A point's digest does not depend on which settings are varied, or in what order.
    wanted = {path.stem[-_DIGEST_LENGTH:]: path for path in paths}
    present = {path for path in earlier if path.exists()}
    others = {path for path in present if path.stem[-_DIGEST_LENGTH:] not in wanted}
    if others and not force:
        raise InputError(
            f"{folder} holds results with other settings than this sweep's ({len(others)} of "
            f"{len(present)}). Choose another folder, or use --force to delete those."
        )
    for path in others:
        path.unlink()
        distribution_path(path).unlink(missing_ok=True)
    for path in present - others - set(paths):
        renamed = wanted[path.stem[-_DIGEST_LENGTH:]]
        if distribution_path(path).exists():
            distribution_path(path).replace(distribution_path(renamed))
        path.replace(renamed)
    return paths


def is_made_from(report: Report, case: Case) -> bool:
    """Whether a result is of this case, allowing for the substrate constants of older formats."""
    return report.case in (case, as_it_was_run(case, LAST_FORMAT_UNMIXED))


def finished(path: Path, case: Case) -> Report | None:
    """The result at `path`, if it is complete and was made from this case."""
    try:
        with warnings.catch_warnings(action="ignore"):
            report = read_result(path)
    except InputError:
        return None
    whole = not report.partial and report.distribution.is_empty() == (not case.snapshots)
    return report if whole and is_made_from(report, case) else None
