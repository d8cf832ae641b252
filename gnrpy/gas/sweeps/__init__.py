"""A case at every combination of the values of some settings."""
