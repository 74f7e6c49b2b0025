"""The tools whose reading of an .mln file can be asked for."""

ALCHEMY = "alchemy"
PRACMLN = "pracmln"  # its standard grammar
PRAC = "prac"  # its default grammar, in which a variable is written ?x
DIALECTS = (ALCHEMY, PRACMLN, PRAC)
