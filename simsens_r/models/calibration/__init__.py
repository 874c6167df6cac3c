"""Zhang and Small's calibrated model."""
