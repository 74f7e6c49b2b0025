"""Maximum entropy under conditional probabilities, for any model that gives log Z and its means.

`worlds` says what the solver asks of a model, and `sum_products` and `evaluators` are the two ways to give it.
`solutions` alternates `newton` with `support`. It may import the kernels, `_base/` and `_runtime/`.
"""
