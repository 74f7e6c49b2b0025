"""A relational problem as the searches of `prefcore/origins/` see it: events, groups, and scorers of allocations.

It may import `origins/`, `relational/inference` and the layers beneath them.
"""
