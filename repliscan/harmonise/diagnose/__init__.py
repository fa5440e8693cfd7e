"""Whether the joined studies suit the question."""
