"""`python -m gnrpy` is the `gnrpy` command."""

from gnrpy.cli import main

if __name__ == "__main__":
    main()
