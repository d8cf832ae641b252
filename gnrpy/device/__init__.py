"""A sheet under a gate: the transistor, the linear response and circuit models."""
