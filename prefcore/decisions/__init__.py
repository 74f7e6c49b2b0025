"""Markov logic decision networks: their rules, the exact search and the greedy one.

It may import `relational/` and the layers beneath it.
"""
