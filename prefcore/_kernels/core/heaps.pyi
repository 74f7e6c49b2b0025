# Only other kernels call this one, through heaps.pxd.
