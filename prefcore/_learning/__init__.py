"""What the fits of every kind of model share: their arguments, their optimiser and their warning.

It may import `_runtime/` and the layers beneath it.
"""
