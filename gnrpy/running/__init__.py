"""What all solvers share: the plan, the `Solution` that they return, executors and signals."""
