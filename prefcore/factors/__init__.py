"""Algorithms on the graph of a set of factors. Internal."""
