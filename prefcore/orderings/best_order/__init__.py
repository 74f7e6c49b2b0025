"""The most probable order, by local search and a proof.

It needs no plan. It may import `representation/` and `planning/`.
"""
