"""Knowledge bases of probabilistic conditionals, and their distributions of maximum entropy.

It may import `relational/`, `_entropy/` and the layers beneath them.
"""
