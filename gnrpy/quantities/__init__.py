"""Numbers and units, as people type them and as other libraries hold them."""
