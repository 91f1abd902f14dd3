"""The last touches to a whole closed form. Values never change, and work is bounded by counts, not by the clock.

Parameters are taken to be real, and the argument of each logarithm to be positive.
"""
