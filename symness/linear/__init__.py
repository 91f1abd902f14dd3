"""Linear algebra on Markov chains, written once for any number type."""
