"""The most likely origins of evidence that names no individuals (Gehrke, Möller and Braun): searches, and their result.

`search` sends independent individuals to `programs`, and the others to `related`, which tries `greedy`, `fronts` and
`branching`. They see a model only through `protocols`, which `relational/origins/` fills in. It may import `factors/`
and the layers beneath it.
"""
