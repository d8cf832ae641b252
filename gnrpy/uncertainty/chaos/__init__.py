"""Polynomial chaos: orthonormal families, the points at which to run, and expansions."""
