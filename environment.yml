# The MPI stack from conda-forge, for `ROUTE=conda make install`, which reads the lines under `dependencies`.
# The bounds are those of pyproject.toml. pip adds the rest.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.10
  - pip
  - openmpi
  - mpi4py>=3.1
  - mpi4py-fft>=2.0.4
  - petsc4py>=3.18,<3.27
  - petsc=*=*real*
  - h5py[version='>=3.7',build='mpi_*']
  - numba>=0.59
  - numpy>=1.24
  - scipy>=1.12
  # MKL exports FFTW's names, and cannot make our plans.
  - libblas=*=*openblas
