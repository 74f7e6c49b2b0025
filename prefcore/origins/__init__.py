"""The most likely origins of evidence that names no individuals (Gehrke, Möller and Braun): searches, and their result.

They see a model only through `protocols`, which `relational/origins/` fills in. It may import `logic/` and the layers
beneath it.
"""
