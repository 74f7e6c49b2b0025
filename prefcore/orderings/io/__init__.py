"""Ordering models and partial orders, from and to files and other libraries' objects.

It may import only `representation/` of `orderings/`.
"""
