"""What the user stated, and the numeric `Problem` that it lowers to.

It may import nothing else of `orderings/`.
"""
