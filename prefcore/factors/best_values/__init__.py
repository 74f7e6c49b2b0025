"""The values of greatest weight for a network of any width: reductions, local search and an integer program.

It may import the rest of `factors/` and the layers beneath it.
"""
