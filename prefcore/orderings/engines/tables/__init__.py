"""Counting tables on a tree decomposition: the engine, its backward passes, and all pair probabilities.

It may import what `engines/` may.
"""
