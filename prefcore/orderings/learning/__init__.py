"""Weights from ballots, and from probabilities. Internal."""
