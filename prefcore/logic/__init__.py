"""Formulas, names and grounding, shared by every model class.

It may import `errors` and `_base/`.
"""
