"""The world of greatest weight, at any width, with large formulas grounded only where they are violated.

It may import `inference`, `planner` and the folders that they import.
"""
