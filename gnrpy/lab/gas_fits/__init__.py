"""Fitting a table without a gate by the uniform gas."""
