"""Recursions over subsets of the elements.

It may import only other kernels.
"""
