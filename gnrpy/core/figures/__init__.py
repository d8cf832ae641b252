"""What every figure shares. Figures use no pyplot state and need no screen."""
