"""The quantities that any chain has, each written once for every engine."""
