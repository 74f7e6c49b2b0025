"""Inference over groups of interchangeable individuals, which grounds only a few stand-ins for each.

It may import `representation/`, `exact_logs` and `grounding/`.
"""
