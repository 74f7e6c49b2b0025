"""Relational models from and to files.

It may import `representation/` and `grounding/`.
"""
