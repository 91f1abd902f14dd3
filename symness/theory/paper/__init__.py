"""The constructions of the paper: its finite series, recurrences, relation and approximations."""
