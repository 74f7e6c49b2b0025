# Only other kernels call this one, through sweeps.pxd.
