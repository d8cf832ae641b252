"""Parquet tables with gnrpy's versioned metadata and checksum."""

import hashlib
import io
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from gnrpy import _core
from gnrpy.atomic import PARQUET_MAGIC, unreadable, write_bytes
from gnrpy.errors import InputError, coded
from gnrpy.forks import check_not_forked

FORMAT = 5
KEY = "gnrpy"
#: By kind of file: the keys of the metadata that its checksum covers.
_SUMMED = {
    "fit": ("case", "parameters", "residuals"),
    "transistor": ("case", "metrics", "table"),
    "response": ("case",),
    "sweep": ("case", "vary", "files"),
    "devices": ("fits",),
    "table": (),
}
_SUMMED_IF_THERE = (
    "regression",
    "quoted",
    "mobilities",
    "occupancy",
    "spectrum",
    "phonons",
    "together",
)


class NewerFormat(InputError):
    """A later version of gnrpy wrote the file."""


class Stored(NamedTuple):
    """What a file holds."""

    path: Path
    table: pl.DataFrame
    metadata: dict[str, Any]

    @property
    def kind(self) -> str:
        return str(self.metadata.get("kind"))

    @property
    def format(self) -> int:
        return int(self.metadata["format"])


def encode(table: pl.DataFrame, kind: str, metadata: dict[str, Any]) -> bytes:
    check_not_forked()
    header = {"format": FORMAT, "kind": kind, "version": _core.VERSION} | metadata
    if "warnings" in metadata:
        header["warning_codes"] = [warning.code for warning in metadata["warnings"]]
    header["columns"] = table.columns
    header["checksum"] = _checksum(table, header)
    content = io.BytesIO()
    table.write_parquet(content, metadata={KEY: json.dumps(header, allow_nan=False)})
    return content.getvalue()


def write_table(table: pl.DataFrame, units: Mapping[str, str], path: Path) -> None:
    """Writes a table that is no result, with the units of its columns."""
    known = {name: units[name] for name in table.columns if name in units}
    write_bytes(path, encode(table, "table", {"units": known}))


def _checksum(table: pl.DataFrame, metadata: dict[str, Any]) -> str:
    """Parquet does not notice a changed number or name, so the metadata has a digest of all."""
    keys = _SUMMED.get(metadata["kind"], ("case", "steady", "basis"))
    parts: list[object] = [[metadata.get(key) for key in keys]]
    parts += [metadata[key] for key in _SUMMED_IF_THERE if key in metadata]
    parts += [table.columns] if "columns" in metadata else []
    digest = hashlib.sha256("".join(map(json.dumps, parts)).encode())
    for column in table:
        if (kind := column.dtype) == pl.String:
            digest.update(json.dumps(column.drop_nulls().to_list()).encode())
            continue
        values = column.drop_nulls().explode() if kind == pl.List else column
        # Each `drop_nulls` is a query, which takes longer than the hash of a short column.
        if (nulls := values.null_count()) < len(values):
            numbers = (values.drop_nulls() if nulls else values).to_numpy()
            digest.update(numbers.astype("<f8").tobytes())
    return digest.hexdigest()


def parquet_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            if file.read(len(PARQUET_MAGIC)) == PARQUET_MAGIC:
                return PARQUET_MAGIC + file.read()
    except OSError as error:
        raise unreadable(path, error) from None
    raise InputError(
        f"{path} is not a gnrpy result: it is not a Parquet file. "
        "Give the file that a run wrote. A checkpoint goes to `gnrpy resume`."
    )


def metadata_in(content: bytes, path: Path) -> dict[str, Any] | None:
    """None for a Parquet file of another program."""
    check_not_forked()
    with reading(path):
        text = pl.read_parquet_metadata(io.BytesIO(content)).get(KEY)
        if text is None:
            return None
        metadata: dict[str, Any] = json.loads(text)
        if metadata["format"] <= FORMAT:
            return metadata
    raise NewerFormat(
        f"{path} has format {metadata['format']}, newer than the format {FORMAT} that "
        f"gnrpy {_core.VERSION} reads. Upgrade gnrpy."
    )


def read_stored(path: Path, content: bytes | None = None) -> Stored:
    """Reads a file, or its `content`. Raises an `InputError` that says what it is instead."""
    content = content or parquet_bytes(path)
    if (metadata := metadata_in(content, path)) is None:
        raise InputError(
            f"{path} is not a gnrpy result: it has no gnrpy metadata, which is lost when another "
            "program rewrites the file. Give the original, or read this one with polars."
        )
    with reading(path):
        table = pl.read_parquet(io.BytesIO(content))
        # Up to format 4, the table of a folder has no checksum, and some warnings have no code.
        is_summed = "columns" in metadata or metadata["kind"] not in ("sweep", "devices")
        if is_summed and _checksum(table, metadata) != metadata["checksum"]:
            raise ValueError("the checksum of its numbers and names does not match")
        texts = metadata.get("warnings", [])
        codes = metadata.get("warning_codes") or [None] * len(texts)
        metadata["warnings"] = [
            coded(code or "_".join(re.findall("[a-z]+", text.lower())[:4]), text)
            for code, text in zip(codes, texts, strict=True)
        ]
    return Stored(path, table, metadata)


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
