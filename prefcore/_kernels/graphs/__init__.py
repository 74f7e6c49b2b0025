"""The graph of a model's statements: components, precedence, bit sets and elimination orders.

It may import only other kernels.
"""
