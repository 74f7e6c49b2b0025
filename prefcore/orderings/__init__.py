"""Distributions over orderings: the model, its planner and its engines. Internal."""
