"""Notes and remedies for a ride, from its keys, its samples and its failure code."""
