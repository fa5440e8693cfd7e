"""From several Studies to one matrix of p-values, with effects aligned."""
