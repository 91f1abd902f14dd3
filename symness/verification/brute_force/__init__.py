"""The plain dense algebra and dynamics in mpmath against which results are checked."""
