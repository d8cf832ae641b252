"""The `gnrpy` command. It only parses and prints, and loads NumPy and polars when it needs them."""

import os

from gnrpy.cli.garbage_collection import loading_libraries


def main() -> None:
    # NumPy's idle threads would spin for 2²⁶ cycles after each use, on the cores of the solvers.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    with loading_libraries():
        from gnrpy.cli import commands, file_commands  # noqa: F401  (registers the commands)
        from gnrpy.cli.app import app
        from gnrpy.cli.terminal import reporting

        with reporting():
            app(prog_name="gnrpy")
