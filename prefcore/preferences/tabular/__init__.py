"""Results in rows and columns: find the sheet, give its columns their roles, and read its cells.

It may import `preferences/ballots`, `preferences/collecting` and the layers beneath `preferences/`.
"""
