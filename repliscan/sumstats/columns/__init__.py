"""Which column of a study holds what."""
