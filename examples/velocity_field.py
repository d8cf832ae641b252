"""The velocity–field curves of two ribbons. Usage: python velocity_field.py [PARTICLES]"""

import sys

import gnrpy

curves = gnrpy.sweep(
    vary={"field_x": [0.1, 0.25, 0.5, 1, 2], "width": [5, 10]},
    particles=sys.argv[1] if len(sys.argv) > 1 else 300_000,
    duration=5,
    progress=True,
)
print(curves.steady.select("field_x", "width", "velocity_x", "velocity_x_stderr", "mobility"))
curves.plot().savefig("velocity_field.png", dpi=150)
