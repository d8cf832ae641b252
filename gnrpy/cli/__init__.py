"""The `gnrpy` command. It only parses and prints, and loads NumPy and polars when it needs them."""

from gnrpy.cli.commands import app
from gnrpy.cli.terminal import reporting


def main() -> None:
    with reporting():
        app(prog_name="gnrpy")
