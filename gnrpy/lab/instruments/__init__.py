"""The files that instruments save: from their layouts to sweeps of a transistor."""
