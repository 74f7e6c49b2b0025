"""Answers with error bars, for models past the exact limit. Internal."""
