"""The uniform electron gas: `simulate`, `resume` and `sweep`, with their results."""
