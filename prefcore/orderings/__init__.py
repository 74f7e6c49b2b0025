"""Distributions over orderings.

`model` builds one, `model_queries` and `model_estimates` have its questions, and `inference` decides which totals an
answer needs. It may import `preferences/`, `factors/` and the layers beneath them, and never `relational/`.
"""
