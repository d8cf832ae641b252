"""Showing things in a Jupyter kernel, which has no terminal."""

import sys
from typing import Any


def notebook_display() -> Any:
    """IPython's `display` if this process is a kernel, and otherwise None."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return sys.modules["IPython.display"].display if hasattr(shell, "kernel") else None
