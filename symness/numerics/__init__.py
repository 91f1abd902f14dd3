"""The numeric engine: ball arithmetic, and floats that know their error. It knows no physics."""
