"""Markov logic and parfactor models.

The `model` files have their state and their questions, `planner` prices the engines, and `inference` runs the cheapest.
It may import `origins/`, `factors/` and the layers beneath them, and never `orderings/`.
"""
