"""A plant that Python steps, one controller period at a time."""
