# Only other kernels call this one, through joins.pxd.
