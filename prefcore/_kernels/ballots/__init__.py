"""Tallies of ballots, and the orderings that agree with each.

It may import only other kernels.
"""
