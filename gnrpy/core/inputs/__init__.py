"""From what people type to a validated `Case`. Nothing here imports NumPy."""
