"""One module for each quantity of the paper, written once for both engines."""
