"""One exact method a file.

Each prices itself for a question, and answers it. It may import `representation/`, `exact_logs`, `grounding/` and
`lifting/`.
"""
