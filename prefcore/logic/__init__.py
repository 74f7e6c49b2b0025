"""Formulas, names and grounding, shared by every model class. Internal."""
