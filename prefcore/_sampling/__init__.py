"""Markov chains on any model: paths, tempering, annealing and error bars.

It may import `_base/`, `_runtime/`, `_kernels/` and `results`.
"""
