"""Large sparse chains: solved in floats on vectors, and proved afterwards."""
