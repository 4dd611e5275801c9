"""How far an answer may be from the true top k."""
