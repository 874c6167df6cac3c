"""What R saves, and what it hands over."""
