"""Fits graphene on SiO₂ to a published mobility. Writes fit_published_mobility.png.

The points come from the formula that Dorgan, Bae and Pop fitted to their measurements at 300 K,
Appl. Phys. Lett. 97, 082112 (2010). It was taken from secondary sources, and not checked against
the paper. The noise of 3% is an assumption.
"""

import numpy as np
from matplotlib.text import Text

import gnrpy

densities = np.linspace(2e12, 1e13, 9)
table = {"density": densities, "low_field_mobility": 4650 / (1 + (densities / 1.1e13) ** 2.2)}
fit = gnrpy.fit(
    table,
    width="inf",
    substrate="SiO2",
    impurity_density="lognormal(1e12, 1e12)",
    defect_strength="lognormal(0.01, 0.01)",
    phonon_screening="uniform(0, 1)",
    noise="3%",
)
print(fit.summary())
misses = fit.residuals["model"] / fit.residuals["measured"] - 1
print("model over formula:", ", ".join(f"{miss:+.1%}" for miss in misses))
figure = fit.plot()
for text in figure.findobj(Text):
    text.set_text(text.get_text().replace("data, ±1 error", "published formula, ±3%"))
figure.savefig("fit_published_mobility.png", dpi=150)
