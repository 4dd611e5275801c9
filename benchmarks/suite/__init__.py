"""Graphs and settings that hold the default method, and its estimates, to the truth."""
