"""The tests, a file for each. `registry.py` lists them."""
