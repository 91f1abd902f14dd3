"""The certified integrator for a linear equation whose matrix varies in time."""
