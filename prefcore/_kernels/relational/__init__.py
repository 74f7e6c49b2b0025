"""Relational worlds: enumeration, counting over cells, and iterative scaling.

It may import only other kernels.
"""
