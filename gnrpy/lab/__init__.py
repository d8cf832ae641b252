"""Measurements: reading what instruments save, and fitting the models to it."""
