"""Several runs of one case, and a table."""
