# Only other kernels call this one, through table_joins.pxd.
