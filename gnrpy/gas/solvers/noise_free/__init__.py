"""The solvers `harmonics` and `steady`, which have no particles."""
