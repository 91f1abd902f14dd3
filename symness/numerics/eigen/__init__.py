"""Certified eigenvalues and eigenvectors, by the method that a matrix's structure allows."""
