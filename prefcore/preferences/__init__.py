"""Ballots and match results, and their readers.

It may import `syntax/`, `logic/` and the layers beneath them, but no model.
"""
