"""Turn edges into a partitioned vertex cut, and keep it."""
