"""The model of a transistor for a circuit simulator: splines of its current and charges."""
