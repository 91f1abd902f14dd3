"""The engine whose numbers are floats, which is fast and guarantees no digit."""
