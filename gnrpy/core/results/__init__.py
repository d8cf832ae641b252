"""What every result shares: its base class, Parquet, folders, exports and text."""
