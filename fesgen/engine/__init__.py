"""Runs any plant with any controller. It knows nothing of rides or of cycling."""
