"""Spin models from named lattices, edge lists and graphs."""
