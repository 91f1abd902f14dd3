"""Checking an answer against a route that shares no matrix and no solver with it."""
