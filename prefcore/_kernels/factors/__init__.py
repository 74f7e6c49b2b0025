"""Networks of discrete tables: elimination, message passing and Gibbs sampling.

It may import only other kernels.
"""
