"""A case, from its text to something solvable."""
