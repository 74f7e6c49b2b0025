"""Networks of discrete tables: simplification, elimination, search, best values, belief propagation and sampling.

It may import `_sampling/`, `logic/` and the layers beneath them, but no model.
"""
