"""Species and reactions, as a model file, Python or SBML gives them."""
