"""A file for each measure of effect. `registry` lists them."""
