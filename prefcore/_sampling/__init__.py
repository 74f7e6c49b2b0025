"""Markov chains on any model: paths, tempering, annealing and error bars. Internal."""
