"""From first-order factors to a ground network of tables.

It may import `representation/` and `exact_logs`.
"""
