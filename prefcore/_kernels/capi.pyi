"""It has only C functions, which prefcore/capi.pxd documents."""
