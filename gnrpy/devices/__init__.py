"""The transistor: from the uniform gas's answers to the curves of a long channel under a gate."""
