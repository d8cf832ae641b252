"""Uncertain inputs: their population, expansions, Sobol indices, specs and yields."""
