"""What a case takes from beside its formulas: random inputs, their correlation, and files of data."""
