"""Text as tables and values."""
