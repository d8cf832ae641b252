"""Where a command's results go: checked before the work, and rescued if the last write fails."""

import itertools
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from zlib import crc32

from gnrpy.atomic import check_writable, make_folder
from gnrpy.cli.terminal import complain
from gnrpy.errors import InputError

FIGURE_FORMATS = (".png", ".pdf", ".svg")
#: Writes a file at a path, in place of any that is there.
Save = Callable[[Path], object]


def _numbered(path: Path) -> Iterator[Path]:
    yield path
    yield from (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))


def unused(path: Path) -> Path:
    """This path, or the first numbered one like it that is free."""
    return next(free for free in _numbered(path) if not os.path.lexists(free))


def fresh_name(kind: str, suffix: str = "") -> Path:
    return unused(Path(f"{kind}-{time.strftime('%Y%m%d-%H%M%S')}{suffix}"))


@contextmanager
def folder_for(given: Path | None, kind: str) -> Iterator[Path]:
    """The folder that was given, or else a new one that no other command takes too."""
    if given:
        yield given
        return
    check_writable(name := fresh_name(kind), replace=True)
    for folder in _numbered(name):
        with suppress(FileExistsError):
            folder.mkdir()
            break
    try:
        yield folder
    finally:
        with suppress(OSError):
            folder.rmdir()  # only if it stayed empty


def write(save: Save, path: Path, force: bool) -> None:
    """Without `force`, this leaves alone a file that another command wrote in the meantime."""
    if force:
        save(path)
        return
    (claimed := path.resolve()).touch(exist_ok=False)
    try:
        save(path)
    except BaseException:
        claimed.unlink(missing_ok=True)
        raise


def write_unused(save: Save, path: Path) -> Path:
    """Writes at this path, or at the first numbered one like it that is free."""
    while True:
        with suppress(FileExistsError):
            write(save, free := unused(path), force=False)
            return free


def write_or_rescue(save: Save, path: Path, force: bool) -> Path:
    try:
        write(save, path, force)
    except (OSError, InputError) as error:
        return rescue(save, path, getattr(error, "strerror", None) or error)
    return path


def rescue(save: Save, path: Path, reason: object, is_folder: bool = False) -> Path:
    """Saves to another folder or name after a write to `path` has failed."""
    for folder in _fallback_folders(path):
        elsewhere = folder / f"{path.stem[:100]}-rescued{path.suffix}"
        with suppress(OSError, InputError):
            if is_folder:
                save(elsewhere := unused(elsewhere))
            else:
                elsewhere = write_unused(save, elsewhere)
            complain(f"Could not write {path} ({reason}). Saved as {elsewhere} instead.")
            return elsewhere
    raise OSError(f"Could not write {path} ({reason}), nor a copy anywhere else. Free some space.")


def _fallback_folders(path: Path) -> Iterator[Path]:
    yield path.parent
    for find in (Path.cwd, lambda: Path(tempfile.gettempdir()), Path.home):
        with suppress(OSError, RuntimeError):
            yield find()


def check_figure(path: Path | None, force: bool) -> None:
    if path is None:
        return
    if path.suffix.lower() not in FIGURE_FORMATS:
        raise InputError(f"{path} does not name a figure's format. End it in .png, .pdf or .svg.")
    check_writable(path, replace=force)


def mark_of(figure: Path, folder: Path) -> str:
    """What a folder's figure says of its origin. It holds when the two are moved together."""
    way = os.path.realpath(folder)
    with suppress(ValueError):  # they are on two drives
        way = os.path.relpath(way, os.path.realpath(figure.parent))
    return f"gnrpy, of folder {crc32(os.fsencode(way)):08x}"


def may_redraw(figure: Path, folder: Path, table: str) -> bool:
    """Whether the figure is the one that an earlier command drew of this folder."""
    from gnrpy.core.results.parquet import read_stored

    if figure.parent == folder:
        make_folder(folder)
    with suppress(OSError, InputError):
        # A figure from the time of formats 1 to 4 does not name its folder.
        is_earlier = read_stored(folder / table).format <= 4
        mark = "Drawn by gnrpy" if is_earlier else mark_of(figure, folder)
        return figure.is_file() and mark.encode() in figure.read_bytes()
    return False


def check_distinct(*paths: Path | None) -> None:
    given = [os.path.realpath(path) for path in paths if path is not None]
    for path in given:
        if given.count(path) > 1:
            raise InputError(f"{path} is named for two purposes. Give each file its own name.")


def short_names(paths: list[Path]) -> list[str]:
    """The names of some files, with their folders if two would be the same."""
    names = [path.name.removesuffix(".parquet") for path in paths]
    return names if len(set(names)) == len(names) else list(map(str, paths))
