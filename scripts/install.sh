#!/usr/bin/env bash
# Install hpccilia and its MPI stack into a virtual environment.
#   scripts/install.sh [VENV]      default .venv
# ROUTE=debian takes Debian's binaries; ROUTE=source builds against the mpicc on the PATH.
# By default: Debian's binaries where they are present or can be installed, else source.
set -euo pipefail
cd "$(dirname "$0")/.."
venv=${1:-.venv}
packages=(openmpi-bin python3-petsc4py-real python3-petsc4py python3-mpi4py-fft python3-h5py-mpi python3-venv)

install_from_debian() {
    /usr/bin/python3 -m venv --system-site-packages "$venv"
    local site petsc numpy_major h5py_version
    site=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    petsc=$(printf '%s\n' /usr/lib/petscdir/petsc*/*-real | sort -V | tail -n 1)
    # Read at every start of this Python, so petsc4py imports without activation.
    echo "import os, sys; os.environ['PETSC_DIR'] = '$petsc'; sys.path.append('$petsc/lib/python3/dist-packages')" \
        >"$site/debian-petsc.pth"
    # pip does not recognise Debian's h5py, and would cover it with a serial wheel.
    h5py_version=$(/usr/bin/python3 -c 'import h5py; print(h5py.__version__)')
    mkdir -p "$site/h5py-$h5py_version.dist-info"
    printf 'Metadata-Version: 2.1\nName: h5py\nVersion: %s\n' "$h5py_version" \
        >"$site/h5py-$h5py_version.dist-info/METADATA"
    # Debian's binaries need their own major version of NumPy; the wheel brings a fast BLAS.
    numpy_major=$(/usr/bin/python3 -c 'import numpy; print(numpy.__version__.split(".")[0])')
    echo "numpy==$numpy_major.*" >"$venv/constraints.txt"
    "$venv/bin/pip" install -q --ignore-installed -c "$venv/constraints.txt" numpy
}

install_from_source() {
    if ! command -v mpicc >/dev/null; then
        echo "No mpicc on the PATH. Load MPI, FFTW and parallel HDF5 (docs/install.md)," >&2
        echo "or use 'pip install .' for one process without MPI." >&2
        exit 1
    fi
    "${PYTHON:-python3}" -m venv "$venv"
    : >"$venv/constraints.txt"
    local pip=("$venv/bin/pip" install)
    "${pip[@]}" --upgrade pip setuptools wheel cython pkgconfig numba
    "${pip[@]}" --no-binary mpi4py mpi4py
    "${pip[@]}" --no-build-isolation mpi4py-fft
    # With build isolation, h5py would first compile an old mpi4py.
    CC=mpicc HDF5_MPI=ON "${pip[@]}" --no-binary h5py --no-build-isolation h5py
    PETSC_CONFIGURE_OPTIONS=${PETSC_CONFIGURE_OPTIONS:---with-fc=0 --with-debugging=0} "${pip[@]}" 'petsc<3.27'
    CFLAGS="-O1 -g0" "${pip[@]}" --no-build-isolation 'petsc4py<3.27'
}

route=${ROUTE:-}
if [ "$route" != source ] && scripts/apt-install.sh "${packages[@]}"; then
    install_from_debian
elif [ "$route" = debian ]; then
    echo "Debian's MPI packages are not installed and cannot be: ${packages[*]}" >&2
    exit 1
else
    install_from_source
fi
"$venv/bin/pip" install -q -c "$venv/constraints.txt" -e '.[mpi,tables,dev]'
