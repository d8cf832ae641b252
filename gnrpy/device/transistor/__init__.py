"""The curves of a long channel under a gate."""
