"""Floats that estimate their own error, for one point or for a batch of them."""
