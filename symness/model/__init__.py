"""States, rates, symmetry and drive, and the readers that build them from text."""
