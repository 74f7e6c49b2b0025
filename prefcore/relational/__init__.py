"""Markov logic and parfactor models, their planner and their engines. Internal."""
