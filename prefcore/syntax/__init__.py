"""Text to formulas and declarations, and back. Internal."""
