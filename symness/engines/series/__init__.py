"""The engine whose numbers are truncated series in one parameter."""
