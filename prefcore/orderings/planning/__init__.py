"""Break a problem into parts and cases, price the engines on each, and report the plan.

It may import `representation/` and `engines/`.
"""
