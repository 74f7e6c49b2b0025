"""Types, terms, evidence, and the `Problem` of first-order factors that every relational model lowers to.

It may import nothing else of `relational/`.
"""
