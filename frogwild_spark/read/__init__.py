"""Find, sniff and check the input."""
