"""The settings made concrete: the equation, its formulas with their names, and its states and sources."""
