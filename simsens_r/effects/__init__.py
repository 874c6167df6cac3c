"""Effects that may vary from row to row, under a bias of Γ."""
