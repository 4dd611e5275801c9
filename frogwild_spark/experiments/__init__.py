"""The experiments of section 3 of the paper, on any graph."""
