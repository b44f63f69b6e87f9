"""The three ways to solve a case, and the one function that chooses between them."""
