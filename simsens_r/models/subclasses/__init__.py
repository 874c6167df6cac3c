"""Rosenbaum and Rubin's analysis of a binary outcome in subclasses."""
