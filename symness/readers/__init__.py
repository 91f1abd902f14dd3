"""Models and values from formulas, files and the objects of other libraries."""
