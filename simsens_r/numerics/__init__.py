"""Regressions and ranks on plain arrays."""
