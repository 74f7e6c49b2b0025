"""Gibbs sampling and belief propagation, and the choice between them and an exact engine.

It may import `inference`, `planner` and the folders that they import.
"""
