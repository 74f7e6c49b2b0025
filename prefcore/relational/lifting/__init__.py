"""Inference over groups of interchangeable individuals. Internal."""
