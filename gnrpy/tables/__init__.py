"""From a file or a DataFrame of measurements to a typed `Table`, and on to numbers."""
