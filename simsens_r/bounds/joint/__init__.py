"""Several hypotheses at once: equivalence, subgroups and several outcomes."""
