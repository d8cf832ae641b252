"""From a file of widths to the band of the current. Usage: python measured_widths.py [PARTICLES]"""

import sys
from pathlib import Path

import gnrpy

result = gnrpy.simulate(
    width=gnrpy.Empirical(Path(__file__).with_name("widths.csv"), column="width"),
    particles=sys.argv[1] if len(sys.argv) > 1 else 300_000,
    progress=True,
)
mean, low, high = (1e6 * result.steady[f"current{part}"][0] for part in ("", "_q10", "_q90"))
print(
    f"The mean current is {mean:.2f} µA, and 80% of the ribbons carry {low:.2f} to {high:.2f} µA."
)
result.save("measured_widths.parquet")
result.plot().savefig("measured_widths.png", dpi=150)
