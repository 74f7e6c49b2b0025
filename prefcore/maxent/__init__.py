"""Maximum entropy under probabilistic conditionals. Internal."""
