"""The command line."""

from symness.cli.grammar import main

__all__ = ["main"]
