"""Exact algebra with no physics: rational functions, series, recorded operations and short spellings."""
