"""Exact engines. Each prices itself on a connected problem, and runs it by calling a kernel.

It may import `representation/`, `planning/reduction`, `planning/equivalence_classes` and `execution/interleaving`.
"""
