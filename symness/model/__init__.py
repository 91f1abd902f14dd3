"""Models and problems: states, transitions, symmetry, the drive and the values set so far."""
