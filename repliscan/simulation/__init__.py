"""Data with known truth, and the FDR and power of the methods on it."""
