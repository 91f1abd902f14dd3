"""The reference for each quantity: what its result should hold, worked out from the definitions."""
