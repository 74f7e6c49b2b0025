"""Ballots and their readers. Internal."""
