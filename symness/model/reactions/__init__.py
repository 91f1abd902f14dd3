"""Models whose states are counts of species, and whose transitions are reactions."""
