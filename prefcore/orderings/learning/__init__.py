"""Weights from ballots, and from probabilities.

It may import `inference` and the folders that it imports.
"""
