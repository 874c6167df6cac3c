"""The report, and results in Jupyter."""
