"""What every kernel shares: the machine, runs, semirings, lanes, and a few small structures.

It may import no other folder of kernels.
"""
