"""The only place that imports mpi4py, mpi4py-fft and petsc4py. Without them, the same seams run on SciPy."""
