"""From a case to the records at its nodes: planning, stepping, executors and checkpoints."""
