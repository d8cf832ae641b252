"""From a solver's moments at the nodes to the tables of a result."""
