"""The `gnrpy` command. It only parses and prints, and loads NumPy and polars when it needs them."""

import atexit
import gc
import os
import sys

from gnrpy.cli.terminal import reporting, start_work


def main() -> None:
    # NumPy's idle threads would spin for 2²⁶ cycles after each use, on the cores of the solvers.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    # Libraries make many objects and no garbage. Scanning those would only slow a short command.
    atexit.register(gc.freeze)
    gc.disable()
    try:
        from gnrpy.cli import commands, file_commands  # noqa: F401  (registers the commands)
        from gnrpy.cli.app import application

        with reporting():
            # A setting such as "dirac_voltage[1]" or "current*" is no pattern of file names.
            application(sys.argv[1:])(prog_name="gnrpy", windows_expand_args=False)
    finally:
        start_work()
        gc.unfreeze()
