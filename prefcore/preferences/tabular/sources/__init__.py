"""Make a `Sheet` of each kind of file, and of a DataFrame.

It may import `tabular/sheets`, `tabular/headings` and the layers beneath `preferences/`.
"""
