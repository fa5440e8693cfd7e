"""From a table to a Study: `columns` finds which column is which, and `read` turns the rows."""
