"""The particle solver, with what only it needs: stepping, memory, checkpoints and settling."""
