"""Small things that every layer uses: array types, limits, units, seeds, checks of arguments, and text files.

It may import `errors` and `_runtime/system`.
"""
