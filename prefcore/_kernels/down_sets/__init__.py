"""The subset recursion on a poset's down-sets, laid out in one array by their decision diagram.

It may import only other kernels.
"""
