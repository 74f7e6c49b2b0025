"""Networks of discrete tables: elimination, junction trees, enumeration, belief propagation and Gibbs sampling.

It may import `_sampling/`, `logic/` and the layers beneath them, but no model.
"""
