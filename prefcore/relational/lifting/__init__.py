"""Inference over groups of interchangeable individuals, which grounds only a few stand-ins for each.

`shattered` leads: `functions` and `quantifiers` rewrite a problem, `shattering` splits it, `summing` sums atoms out,
and what is left goes to `counting`, or to `signed/` if it has counters or many cells.

It may import `representation/`, `exact_logs` and `grounding/`.
"""
