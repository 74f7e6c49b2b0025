"""Answers with error bars, for models past the exact limit.

`dispatch` sends a question to a method, and `auto` weighs that against the exact plan. It may import `inference` and
the folders that it imports.
"""
