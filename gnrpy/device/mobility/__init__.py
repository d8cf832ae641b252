"""The mobility of the carriers in a channel, at any Fermi level and field."""
