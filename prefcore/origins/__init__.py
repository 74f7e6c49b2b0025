"""The most likely origins of evidence that names no individuals (Gehrke, Möller and Braun).

It may import `relational/` and the layers beneath it.
"""
