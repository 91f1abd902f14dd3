"""Chains from matrices, in files or in the objects of other libraries."""
