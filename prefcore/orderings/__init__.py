"""Distributions over orderings.

`model` builds one, `model_queries` has its questions, and `inference` decides which totals an answer needs. It may
import `preferences/`, `factors/` and the layers beneath them, and never `relational/`.
"""
