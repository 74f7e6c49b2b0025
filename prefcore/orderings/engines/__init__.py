"""Exact engines. Each prices itself on a connected problem, and runs it by calling a kernel."""
