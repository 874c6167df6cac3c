"""The native solver: a minimum-cost flow that looks at a distance only when it might matter.

Identical rows form one node. A node's degree, its number of links, lies between a lower and an upper bound.
Each node has a price, and the links are optimal when

- no pair costs less than the sum of its two prices, and a linked pair costs exactly that;
- a node with a positive price is at its lower bound, and one with a negative price at its upper bound.

`search` keeps the first condition while it gives each node the links that the second asks for, by shortest
augmenting paths: first the treated nodes, then the controls. While one arm is served, the other arm's prices
only fall. So a short list of a node's cheapest partners, and a bound on all the rest, stay valid, and `scan`
goes back to the KD-tree or the user's matrix only when a path reaches that bound.

With many coordinates a tree rules out little. It then splits only on the score and the calipers, and
`batches` makes the products of each node with the band that remains. They only screen: every cost that is
used is measured in double precision, so the links do not depend on them, or on the number of threads.
"""
