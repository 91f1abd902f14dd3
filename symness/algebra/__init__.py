"""The exact engine: rational functions on FLINT polynomials. It knows no physics."""
