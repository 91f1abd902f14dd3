"""The engine whose numbers are rational functions, for closed forms."""
