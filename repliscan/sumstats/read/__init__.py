"""From the rows of a table to a Study. `loading` holds the order of work."""
