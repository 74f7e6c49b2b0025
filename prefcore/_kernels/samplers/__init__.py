"""Markov chains on orderings.

It may import only other kernels.
"""
