"""Decide how an input is read."""
