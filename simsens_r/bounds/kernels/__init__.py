"""Compiled loops over sets, in the notation of docs/evidence/methods.md. Their callers import them late.

Rows lie set after set, in rising order within each, and set i is `starts[i]:starts[i + 1]`. A set has n rows,
m of them treated, and k with the confounder u = 1. S is the k responses that go with u = 1. A and V are the
mean and variance of the sum of the centred scores q over S, B is the mean of the sum of q², and Q2 is the
set's sum of q².
"""
