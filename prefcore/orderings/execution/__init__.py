"""Walk a plan for its total, its gradient, its marginals, an exact count or samples.

It may import `representation/`, `engines/` and `planning/`.
"""
