"""Results on disk, as `docs/formats.md` specifies them."""
