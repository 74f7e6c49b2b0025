"""Work on whole orderings: enumeration, the Mallows model, interleaving and search.

It may import only other kernels.
"""
