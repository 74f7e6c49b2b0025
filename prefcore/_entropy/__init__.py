"""Maximum entropy under conditional probabilities, for any model that gives log Z and its moments.

It may import `_base/` and `_runtime/`.
"""
