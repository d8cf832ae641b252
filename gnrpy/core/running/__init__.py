"""Running work: tasks, executors, signals, progress, and what the machine allows."""
