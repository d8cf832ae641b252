"""The checkpoint file, as `docs/formats.md` specifies it."""

import hashlib
import json
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gnrpy import _core
from gnrpy.atomic import replacing, unreadable
from gnrpy.core.inputs.case import Case
from gnrpy.core.results.parquet import FORMAT
from gnrpy.core.running.machine import free_memory
from gnrpy.errors import InputError
from gnrpy.gas.earlier import case_as_run
from gnrpy.gas.model.plan import Plan, plan_of
from gnrpy.gas.solvers.particles.records import ROW, NodeState, Record, Rows, Saved
from gnrpy.gas.solvers.particles.setup import setup_of

MAGIC = b"gnrpy checkpoint"
_PREFIX_BYTES, _DIGEST_BYTES = len(MAGIC) + 16, 32
_TALLIES = ("attempted", "accepted")
#: Up to format 4, a record has no gains.
_EARLIER_ROW = ROW.descr[:8]


@dataclass(frozen=True)
class Checkpoint:
    case: Case
    #: The step that the run takes, in ps.
    time_step: float
    #: The state of each node that has started.
    saved: dict[int, Saved]
    #: The value of each uncertain input at each node, to check that a resumed run has the same.
    inputs: dict[str, list[float]]
    seconds: float
    version: str = _core.VERSION

    def has_inputs_of(self, plan: Plan) -> bool:
        return all(
            len(self.inputs[name]) == len(values)
            and np.allclose(self.inputs[name], values, rtol=1e-9, atol=1e-12)
            for name, values in plan.design.values.items()
        )

    def plan_for(self, case: Case) -> Plan:
        """The plan that has the saved nodes and step.

        It is also tried with no input expanded in its logarithm, as format 1 has them.
        """
        for logarithm in (True, False):
            with suppress(InputError):
                if self.has_inputs_of(plan := plan_of(case, logarithm)):
                    return replace(plan, time_step=self.time_step)
        raise InputError(
            f"The checkpoint's values of {', '.join(plan_of(case).design.values)} are not those "
            "that this installation draws. Resume it with the versions of NumPy and SciPy that "
            "wrote it."
        )


def is_checkpoint(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def check_replaceable(path: Path) -> None:
    """Refuses to overwrite any file but a checkpoint that is finished or has no saved node."""
    remedy = "Choose another name, or replace it with force=True."
    if not is_checkpoint(path):
        raise InputError(f"checkpoint = {path} is another kind of file. {remedy}")
    earlier = read_checkpoint(path)
    setup = setup_of(earlier.plan_for(earlier.case))
    steps = [saved.record.step for saved in earlier.saved.values()]
    if steps and steps != [setup.last_save] * len(setup.cells):
        raise InputError(
            f"checkpoint = {path} holds an unfinished run, which resume continues. {remedy}"
        )


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    digest = hashlib.sha256()
    with replacing(path) as file:
        for part in _parts(checkpoint):
            digest.update(part)
            file.write(part)
        file.write(digest.digest())


def _parts(checkpoint: Checkpoint) -> Iterator[bytes]:
    nodes = [
        {
            "node": node,
            "step": saved.record.step,
            "stored": len(saved.stored),
            "rows": len(saved.record.rows),
            "snapshots": [[step, len(cells)] for step, cells in saved.record.snapshots.items()],
            "state": vars(saved.record.state),
            "simd": saved.record.simd,
        }
        for node, saved in checkpoint.saved.items()
    ]
    header = {
        "version": checkpoint.version,
        "case": checkpoint.case.to_dict(),
        "given": sorted(checkpoint.case.given),
        "time_step": checkpoint.time_step,
        "inputs": checkpoint.inputs,
        "seconds": checkpoint.seconds,
        "row": ROW.descr,
        "channels": _core.PROCESSES,
        "nodes": nodes,
    }
    text = json.dumps(header, allow_nan=False).encode()
    yield MAGIC + FORMAT.to_bytes(8, "little") + len(text).to_bytes(8, "little") + text
    for saved in checkpoint.saved.values():
        yield np.asarray(saved.stored, "<f4").tobytes()
        yield saved.record.rows.tobytes()
        for table in saved.record.snapshots.values():
            yield np.asarray(table, "<f8").tobytes()


def read_checkpoint(path: Path) -> Checkpoint:
    try:
        if path.is_dir() or not is_checkpoint(path):
            raise InputError(
                f"{path} is not a gnrpy checkpoint. Give the file that --checkpoint wrote."
            )
        if (size := path.stat().st_size) > free_memory():
            raise InputError(
                f"{path} needs over {size / 1e9:.3g} GB of memory. Resume it with more."
            )
        content = memoryview(path.read_bytes())
    except OSError as error:
        raise unreadable(path, error) from None

    version = int.from_bytes(content[len(MAGIC) : len(MAGIC) + 8], "little")
    if version > FORMAT:
        raise InputError(
            f"{path} has checkpoint format {version}, newer than the format {FORMAT} that "
            f"gnrpy {_core.VERSION} reads. Upgrade gnrpy."
        )
    remedy = "Use another copy, or start the run again."
    if hashlib.sha256(content[:-_DIGEST_BYTES]).digest() != content[-_DIGEST_BYTES:]:
        raise InputError(f"{path} is truncated or damaged: its checksum does not match. {remedy}")
    try:
        return _parse(content[:-_DIGEST_BYTES], version)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not a valid checkpoint ({error}). {remedy}") from None


def _parse(content: memoryview, file_format: int) -> Checkpoint:
    at = _PREFIX_BYTES + int.from_bytes(content[_PREFIX_BYTES - 8 : _PREFIX_BYTES], "little")
    header = json.loads(bytes(content[_PREFIX_BYTES:at]))
    case = case_as_run(header | {"format": file_format})

    def take(kind: DTypeLike, *shape: int) -> NDArray[Any]:
        nonlocal at
        array = np.frombuffer(content, kind, math.prod(shape), at).reshape(shape)
        at += array.nbytes
        return array.copy()

    saved, row = {}, np.dtype([tuple(entry) for entry in header.get("row", _EARLIER_ROW)])
    for entry in header["nodes"]:
        stored = take("<f4", entry.get("stored", 2 * case.particles))
        rows = _as_rows(take(row, entry["rows"]))
        snapshots = {step: take("<f8", cells, 3) for step, cells in entry["snapshots"]}
        state = entry["state"]
        for tally in _TALLIES:
            counts = dict(zip(header["channels"], state[tally], strict=True))
            state[tally] = [counts.get(channel, 0) for channel in _core.PROCESSES]
        record = Record(entry["step"], rows, snapshots, NodeState(**state), entry["simd"])
        saved[entry["node"]] = Saved(record, stored)
    step = header.get("time_step", case.time_step)
    return Checkpoint(case, step, saved, header["inputs"], header["seconds"], header["version"])


def _as_rows(stored: Rows) -> Rows:
    """What the stored records lack is NaN."""
    rows = np.full(len(stored), np.nan, ROW)
    for name in stored.dtype.fields or ():
        rows[name] = stored[name]
    return rows
