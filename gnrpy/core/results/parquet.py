"""Encodes and reads Parquet tables with gnrpy's versioned metadata and checksum."""

import hashlib
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from gnrpy import _core
from gnrpy.atomic import unreadable
from gnrpy.core.forks import check_not_forked
from gnrpy.core.inputs.case import Case, as_it_was_run, with_its_earlier_gate
from gnrpy.errors import InputError, coded

FORMAT = 4
KEY = "gnrpy"
_MAGIC = b"PAR1"
_SUMMED = {
    "fit": ("case", "parameters", "residuals"),
    "transistor": ("case", "metrics", "table"),
    "response": ("case",),
}


def encode(table: pl.DataFrame, kind: str, metadata: dict[str, Any]) -> bytes:
    check_not_forked()
    header = {"format": FORMAT, "kind": kind, "version": _core.VERSION} | metadata
    if "warnings" in metadata:
        header["warning_codes"] = [getattr(one, "code", None) for one in metadata["warnings"]]
    content = io.BytesIO()
    table.write_parquet(content, metadata={KEY: json.dumps(header, allow_nan=False)})
    return content.getvalue()


def _checksum(table: pl.DataFrame, kind: str, metadata: dict[str, Any]) -> str:
    """Parquet does not notice a changed number, so the metadata carries a digest of them all."""
    keys = _SUMMED.get(kind, ("case", "steady", "basis"))
    digest = hashlib.sha256(json.dumps([metadata.get(key) for key in keys]).encode())
    for key in ("regression", "quoted", "mobilities"):
        if key in metadata:
            digest.update(json.dumps(metadata[key]).encode())
    for column in table:
        present = column.drop_nulls()
        numbers = np.array(present.to_list()) if column.dtype == pl.List else present.to_numpy()
        digest.update(numbers.astype("<f8").tobytes())
    return digest.hexdigest()


def encode_with_sum(table: pl.DataFrame, kind: str, metadata: dict[str, Any]) -> bytes:
    return encode(table, kind, metadata | {"checksum": _checksum(table, kind, metadata)})


def check_sum(table: pl.DataFrame, metadata: dict[str, Any]) -> None:
    if _checksum(table, metadata["kind"], metadata) != metadata["checksum"]:
        raise ValueError("the checksum of its numbers does not match")


def is_parquet(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC
    return False


def read_frame(path: Path) -> pl.DataFrame:
    """The table of any Parquet file."""
    check_not_forked()
    with reading(path):
        return pl.read_parquet(io.BytesIO(path.read_bytes()))


def read_stored(path: Path) -> tuple[pl.DataFrame, dict[str, Any]]:
    """The table and its metadata, or an `InputError` that says what the file is instead."""
    check_not_forked()
    try:
        with path.open("rb") as file:
            if file.read(len(_MAGIC)) != _MAGIC:
                raise InputError(
                    f"{path} is not a gnrpy result: it is not a Parquet file. "
                    "Give the file that a run wrote. A checkpoint goes to `gnrpy resume`."
                )
            content = _MAGIC + file.read()
    except OSError as error:
        raise unreadable(path, error) from None
    with reading(path):
        text = pl.read_parquet_metadata(io.BytesIO(content)).get(KEY)
        metadata = None if text is None else json.loads(text)
        newer = metadata is not None and metadata["format"] > FORMAT
    if metadata is None:
        raise InputError(
            f"{path} is not a gnrpy result: it has no gnrpy metadata, which is lost when another "
            "program rewrites the file. Give the original, or read this one with polars."
        )
    if newer:
        raise InputError(
            f"{path} has format {metadata['format']}, newer than the format {FORMAT} that "
            f"gnrpy {_core.VERSION} reads. Upgrade gnrpy."
        )
    with reading(path):
        for index, code in enumerate(metadata.get("warning_codes", [])):
            if code:
                metadata["warnings"][index] = coded(code, metadata["warnings"][index])
        return pl.read_parquet(io.BytesIO(content)), metadata


def stored_case(metadata: dict[str, Any]) -> Case:
    case = as_it_was_run(Case(**metadata["case"]), metadata["format"])
    is_gated = metadata.get("kind") == "transistor" or "quoted" in metadata
    return with_its_earlier_gate(case, metadata["format"]) if is_gated else case


def common_metadata(report: Any) -> dict[str, Any]:
    """The metadata that every kind of file stores about its run."""
    kept = {name: getattr(report, name) for name in ("version", "units", "warnings", "diagnostics")}
    return kept | {"case": report.case.to_dict()}


def common_contents(metadata: dict[str, Any]) -> dict[str, Any]:
    kept = {name: metadata[name] for name in ("version", "warnings", "diagnostics")}
    return kept | {"case": stored_case(metadata)}


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Reports any failure to make sense of a file as damage."""
    try:
        yield
    except (Exception, pl.exceptions.PanicException) as error:
        raise InputError(
            f"{path} is truncated or damaged ({type(error).__name__}: {str(error)[:200]}). "
            "Use another copy, or run the case again."
        ) from None
