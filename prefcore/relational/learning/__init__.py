"""Weights from databases.

`databases` reads whole `worlds`, and `observed` counts in them. `exact`, `pseudo` and `sampled` are the methods, the
last on `chains` and their `readings`. `data` prices the first two, and `fitting` chooses among all three. It may
import `reweighting/`, `io/` and the folders that those import.
"""
