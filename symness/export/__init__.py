"""Answers as text, LaTeX, JSON, CSV, Python and plots."""
