"""Whole realizations, each solved once, in rounds that groups of ranks share."""
