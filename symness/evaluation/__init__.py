"""A finished formula as a function of its parameters, in balls or in floats that know their error."""
