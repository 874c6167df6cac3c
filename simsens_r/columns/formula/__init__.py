"""R-style formulas."""
