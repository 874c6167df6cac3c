"""A study handed to someone who uses R. Nothing here needs R."""
