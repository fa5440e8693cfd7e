"""The order of work, from inputs to a result."""
