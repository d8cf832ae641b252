"""The solvers. Each turns a `Plan` into a `Solution`."""
