"""Knowledge bases of probabilistic conditionals, and their distributions of maximum entropy.

`solving` takes each of the unlinked `parts` to the solver. `engines` chooses how it sees the worlds: `trees` and
`lifted` write an engine's work down as a sum-product network. It may import `relational/`, `_entropy/` and the layers
beneath them.
"""
