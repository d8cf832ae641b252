"""From a user's file or DataFrame to numbers: cells, then tables, then a `Reading` of each."""
