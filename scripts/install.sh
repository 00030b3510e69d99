#!/usr/bin/env bash
# Install hpccilia and its MPI stack into a virtual environment.
#   scripts/install.sh [VENV]      default .venv
# ROUTE=debian takes Debian's binaries; ROUTE=source builds against the mpicc on the PATH;
# ROUTE=conda takes conda-forge's, with micromamba, mamba or conda.
# By default: Debian's binaries where they can be had and are new enough, else source.
set -euo pipefail
cd "$(dirname "$0")/.."
venv=${1:-.venv}
packages=(openmpi-bin python3-petsc4py-real python3-petsc4py python3-mpi4py-fft python3-h5py-mpi python3-venv)
headers=(g++ make pkg-config python3-dev libopenmpi-dev libfftw3-dev libhdf5-openmpi-dev libopenblas-dev)

# Print each of Debian's packages whose version is outside the bounds in pyproject.toml.
unsuitable_packages() {
    local pair package version bound
    for pair in python3:requires-python python3-{mpi4py:mpi4py,mpi4py-fft:mpi4py-fft,h5py-mpi:h5py,petsc4py-real:petsc4py}; do
        package=${pair%:*}
        version=$(dpkg-query -W -f '${source:Upstream-Version}' "$package")
        for bound in $(sed -nE "s/(^|.*\")${pair#*:}( = \")?([<>][^\"]*)\".*/\3/p" pyproject.toml | tr , ' '); do
            dpkg --compare-versions "$version" "$([[ $bound = '<'* ]] && echo lt || echo ge)" "${bound##*[<>=]}" ||
                echo "  $package is $version, but must be $bound"
        done
    done
}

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
    rm -f "$venv"/lib/*/site-packages/debian-petsc.pth
    "$venv/bin/pip" install --upgrade pip setuptools wheel cython pkgconfig numba
    # Neither an earlier install nor a wheel in pip's cache will do: it may have been built against another MPI.
    local mpi pip=("$venv/bin/pip" install --no-cache-dir)
    mpi="$(command -v mpicc) $(mpicc -show 2>/dev/null || true)"
    if [ "$mpi" != "$(cat "$venv/built-with" 2>/dev/null)" ]; then
        find "$venv"/lib/*/site-packages -maxdepth 1 -name 'h5py-*.dist-info' ! -exec test -e {}/RECORD \; -exec rm -r {} +
        "$venv/bin/pip" uninstall -qy mpi4py mpi4py-fft h5py petsc petsc4py
        echo "$mpi" >"$venv/built-with"
    fi
    "${pip[@]}" --no-binary mpi4py mpi4py
    "${pip[@]}" --no-build-isolation mpi4py-fft
    # With build isolation, h5py would first compile an old mpi4py.
    CC=mpicc HDF5_MPI=ON "${pip[@]}" --no-binary h5py --no-build-isolation h5py
    PETSC_CONFIGURE_OPTIONS=${PETSC_CONFIGURE_OPTIONS:---with-fc=0 --with-debugging=0} "${pip[@]}" 'petsc<3.27'
    CFLAGS="-O1 -g0" "${pip[@]}" --no-build-isolation 'petsc4py<3.27'
}

install_from_conda() {
    local conda action=create specs
    # `conda init` makes these shell functions, which a script does not inherit, and names their programs in variables.
    conda=$(type -P micromamba mamba conda "${MAMBA_EXE:-}" "${CONDA_EXE:-}" | head -n 1) || true
    if [ -z "$conda" ]; then
        echo "ROUTE=conda needs micromamba, mamba or conda on the PATH (docs/install.md)." >&2
        exit 1
    fi
    if [ -d "$venv/conda-meta" ]; then
        action=install
    fi
    # The three programs read an environment file in different ways, but take the same arguments.
    mapfile -t specs < <(sed -n '/^dependencies:/,$ s/^  - //p' environment.yml)
    "$conda" "$action" --yes --prefix "$(realpath -m "$venv")" --override-channels --channel conda-forge "${specs[@]}"
    : >"$venv/constraints.txt"
    # Unlike a venv, this Python sees ~/.local, and pip would count on whatever is there.
    export PYTHONNOUSERSITE=1
}

refuse_other_kind() {
    echo "$venv was made by another route. Remove it, or name another directory, as in VENV=.venv-$route." >&2
    exit 1
}

route=${ROUTE:-}
if [[ ! $route =~ ^(debian|source|conda|)$ ]]; then
    echo "ROUTE is '$route', but must be debian, source or conda." >&2
    exit 1
fi
if [ -d "$venv/conda-meta" ]; then
    route=${route:-conda}
    [ "$route" = conda ] || refuse_other_kind
elif [ -f "$venv/pyvenv.cfg" ] && [ "$route" = conda ]; then
    refuse_other_kind
fi

if [ "$route" = conda ]; then
    install_from_conda
elif [ "$route" != source ] && scripts/apt-install.sh "${packages[@]}"; then
    if problems=$(unsuitable_packages) && [ -z "$problems" ]; then
        install_from_debian
    elif [ "$route" = debian ]; then
        printf "This system's packages will not do:\n%s\nUse ROUTE=source (docs/install.md).\n" "$problems" >&2
        exit 1
    else
        printf "This system's packages will not do, so the stack is built from source:\n%s\n" "$problems" >&2
        scripts/apt-install.sh "${headers[@]}" || true
        install_from_source
    fi
elif [ "$route" = debian ]; then
    echo "Debian's MPI packages are not installed and cannot be: ${packages[*]}" >&2
    exit 1
else
    install_from_source
fi
"$venv/bin/pip" install -q -c "$venv/constraints.txt" -e '.[mpi,tables,dev]'
