"""A study's numbers recomputed by R."""
