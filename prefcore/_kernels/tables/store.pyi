# Only other kernels call this one, through store.pxd.
