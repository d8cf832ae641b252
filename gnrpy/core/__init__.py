"""What every product shares: the case, running work, results and the style of figures."""
