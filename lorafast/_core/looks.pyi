# Only other Cython modules call this one, through its .pxd.
