"""The number types in which the theory is worked out, each behind the same small protocols."""
