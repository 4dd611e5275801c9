"""Frog supersteps and exact hops on a prepared graph."""
