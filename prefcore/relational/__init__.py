"""Markov logic and parfactor models.

`model` has their questions, `planner` prices the engines, and `inference` runs the cheapest. It may import `factors/`
and the layers beneath it, and never `orderings/`.
"""
