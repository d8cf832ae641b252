"""The third harmonic of a ribbon against the amplitude at 1 THz, with the band from its width."""

import gnrpy

curve = gnrpy.sweep(
    vary={"drive_field": "0.3:1.5:6:log"},
    drive="sine",
    drive_frequency=1,
    width="uniform(6.5, 7.5)",
    solver="harmonics",
    duration=6,
    progress=True,
)
print(curve.steady.select("drive_field", "harmonic_3", "harmonic_3_q10", "harmonic_3_q90"))
curve.plot(quantities="harmonic_3", log="x,y", size="column").savefig("third_harmonic.png", dpi=200)
