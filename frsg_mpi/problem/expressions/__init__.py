"""The language of formulas: parsing, bounds, symbols and tables."""
