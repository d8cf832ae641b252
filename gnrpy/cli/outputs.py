"""Where a command's results go: checked before the work, and rescued if the last write fails."""

import itertools
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from gnrpy.atomic import check_writable
from gnrpy.cli.terminal import say
from gnrpy.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_FORMATS = (".png", ".pdf", ".svg")


def unused(path: Path) -> Path:
    """This path, or the first numbered one like it that is free."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(free for free in itertools.chain([path], numbered) if not os.path.lexists(free))


def fresh_name(kind: str, suffix: str = "") -> Path:
    return unused(Path(f"{kind}-{time.strftime('%Y%m%d-%H%M%S')}{suffix}"))


def check_figure(path: Path | None, force: bool) -> None:
    if path is None:
        return
    if path.suffix.lower() not in FIGURE_FORMATS:
        raise InputError(f"{path} does not name a figure's format. End it in .png, .pdf or .svg.")
    check_writable(path, replace=force)


def is_our_figure(path: Path | None) -> bool:
    from gnrpy.core.figures.canvas import CREATOR

    return path is not None and path.is_file() and CREATOR.encode() in path.read_bytes()


def check_distinct(*paths: Path | None) -> None:
    given = [os.path.realpath(path) for path in paths if path is not None]
    for path in given:
        if given.count(path) > 1:
            raise InputError(f"{path} is named for two purposes. Give each file its own name.")


def draw(figure: Callable[[], "Figure"], path: Path | None) -> bool:
    """Saves a figure if one is wanted, and says whether all went well. Results are saved first."""
    if path is None:
        return True
    try:
        from gnrpy.core.figures.canvas import save_figure

        save_figure(figure(), path)
    except Exception as error:
        say(
            f"Could not draw {path} ({error}). The result is safe: try `gnrpy plot`.",
            "Error",
            "red",
        )
        return False
    return True


def rescue(save: Callable[[Path], object], path: Path, reason: object) -> Path:
    """Saves to another folder or name after a write to `path` has failed."""
    for folder in _fallback_folders(path):
        elsewhere = unused(folder / f"{path.stem[:100]}-rescued{path.suffix}")
        try:
            save(elsewhere)
        except (OSError, InputError):
            continue
        say(f"Could not write {path} ({reason}). Saved as {elsewhere} instead.", "Error", "red")
        return elsewhere
    raise OSError(f"Could not write {path} ({reason}), nor a copy anywhere else. Free some space.")


def _fallback_folders(path: Path) -> Iterator[Path]:
    yield path.parent
    for find in (Path.cwd, lambda: Path(tempfile.gettempdir()), Path.home):
        try:
            yield find()
        except (OSError, RuntimeError):
            continue


def short_names(paths: list[Path]) -> list[str]:
    """The names of some files, with their folders if two would be the same."""
    names = [path.name.removesuffix(".parquet") for path in paths]
    return names if len(set(names)) == len(names) else list(map(str, paths))
