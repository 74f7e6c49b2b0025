"""The likelihood of a rating model, and Markov chains on its posterior.

It may import only other kernels.
"""
