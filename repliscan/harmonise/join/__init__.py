"""Find the variants that the studies share. `steps` holds the order of work."""
