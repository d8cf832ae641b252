"""Paths, and writing files so that a crash or a full disk leaves the earlier file whole."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from gnrpy.errors import InputError

PathLike = str | os.PathLike[str]
PARQUET_MAGIC = b"PAR1"
_OTHER_FORMATS = (
    *(".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".json", ".toml", ".html"),
    *(".png", ".jpg", ".pdf", ".svg", ".npy", ".npz", ".mat", ".h5", ".hdf5", ".pkl"),
)


def as_path(value: PathLike, role: str) -> Path:
    """Every path that a user gives goes through here, before any check."""
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{role} = {value!r} is not a path. Give a file name.")
    return Path(os.path.expanduser(value))  # noqa: PTH111  (Path.expanduser raises on "~nobody")


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"Cannot read {path}: {error.strerror}. Check the path.")


def is_there(path: Path) -> bool:
    """Whether a file exists. Raises if its folder cannot be read, since then it is unknown."""
    try:
        return stat.S_ISREG(path.stat().st_mode)
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        raise unreadable(path, error) from None


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:40]}.{os.urandom(4).hex()}.tmp")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` once it is complete and on the disk."""
    temporary = _beside(target := path.resolve())
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


def check_writable(path: Path, *, replace: bool) -> None:
    """Refuses a path that `replacing` could not write, or that exists unless `replace` is set."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device. Give the name of a file.")
        if path.exists() and not replace:
            raise InputError(f"{path} exists. Choose another name, or use --force to replace it.")
        if not path.parent.is_dir():
            raise InputError(
                f"Cannot write {path}: there is no folder {path.parent}. "
                "Create it, or choose another path."
            )
        if sys.platform == "win32" and path.exists():
            _check_not_held(path)
        probe = _beside(path.resolve())
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def _check_not_held(path: Path) -> None:
    """Windows does not replace a file that another program holds open."""
    try:
        path.open("r+b").close()
    except PermissionError:
        raise InputError(
            f"Cannot replace {path}: it is read-only, or open in a program such as Excel. "
            "Close it there, or choose another name."
        ) from None


def make_folder(path: Path) -> None:
    """Creates a folder for results, if need be, and checks that it can be written."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot use {path} as a folder: {error.strerror}. Choose another path."
        ) from None
    check_writable(path / "probe", replace=True)


def parquet_path(given: PathLike, *, replace: bool = True) -> Path:
    """Checks a path for Parquet: it must be writable, with no other format's suffix."""
    path = as_path(given, "path")
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(
            f"{path} would hold Parquet, despite its name. End it in .parquet. For a spreadsheet, "
            "export the result as CSV."
        )
    check_writable(path, replace=replace)
    return path
