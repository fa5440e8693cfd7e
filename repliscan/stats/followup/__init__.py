"""A few discoveries, looked up in a second study: which replicated, and why not the rest."""
