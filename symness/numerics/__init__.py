"""Certified numerics with no physics: balls, matrix exponentials, eigenvalues and an integrator."""
