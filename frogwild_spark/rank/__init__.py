"""From the walk to the top k and its accuracy."""
