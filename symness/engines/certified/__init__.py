"""The engine whose numbers are balls, for a problem with every parameter set."""
