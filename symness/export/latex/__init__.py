"""An answer as LaTeX, broken into lines that fit a page."""
