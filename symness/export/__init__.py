"""Answers as text, LaTeX, JSON, CSV, programs in Python, C and the Wolfram Language, and plots."""
