"""Text to formulas and declarations, and back.

It may import `_base/` and `logic/`.
"""
