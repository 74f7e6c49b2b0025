"""The most likely origins of evidence that names no individuals (Gehrke, Möller and Braun). Internal."""
