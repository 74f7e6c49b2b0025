"""Weights from databases.

`databases` reads whole worlds, and `observed` counts in them. `exact`, `pseudo` and `sampled` are the methods, and
`fitting` chooses among them. It may import `reweighting/` and the folders that it imports.
"""
