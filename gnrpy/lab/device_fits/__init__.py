"""Fitting the transistor to measured sweeps."""
