"""The default and the hyperbolic form, which are derived in the variables in which they are printed."""
