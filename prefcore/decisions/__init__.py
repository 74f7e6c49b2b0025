"""Markov logic decision networks. Internal."""
