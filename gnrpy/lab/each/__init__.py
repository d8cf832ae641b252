"""Fitting each loop or sweep of many files by itself."""
