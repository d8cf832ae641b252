"""The linear response of a sheet: its conductivity in a magnetic field, at any frequency."""
