"""From the records at the nodes to the tables of a result."""
