"""What each result has to say, in sentences and tables."""
