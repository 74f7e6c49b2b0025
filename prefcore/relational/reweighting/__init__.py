"""Ground or lift a problem once, and evaluate it at many weights.

`weights` puts a vector of weights into factors, `value_tables` shrinks templates, `groundings` keeps the ground
formulas apart from their weights, and `evaluators` gives log Z and the expected counts. It may import `inference`
and the folders that it imports.
"""
