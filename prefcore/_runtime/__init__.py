"""Running work: jobs and their progress, time budgets, executors, HiGHS, and all that asks the operating system.

It may import `errors`, `_base/` and `_kernels/`.
"""
