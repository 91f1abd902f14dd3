"""The random test: small models, crossed with every quantity and every route, and compared with brute force.

`models` draws a model, `questions` draws a quantity with its options and values from the quantity records, and
`routes` reaches the same answer in every way that a user can. `python -m tests.crosscheck` runs many cases.
"""
