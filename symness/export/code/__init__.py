"""An answer as a program in Python, C or the Wolfram Language."""
