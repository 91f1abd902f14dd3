"""Algebra in the variables in which a result is printed: the tanh of each rate, named eigenvalues and amplitudes."""
