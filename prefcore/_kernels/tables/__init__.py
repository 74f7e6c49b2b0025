"""Counting tables: their storage, the steps on them, and their schedules.

It may import only other kernels.
"""
