"""What all solvers share: nodes, observables, the plan, and the `Solution` that they return."""
