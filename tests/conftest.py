import gc
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

# Open MPI jobs that share a scratch folder race to make and remove it, so each worker has its own.
MPI_SCRATCH = tempfile.TemporaryDirectory(prefix="mpi-", ignore_cleanup_errors=True)
os.environ.update(OMPI_MCA_orte_tmpdir_base=MPI_SCRATCH.name)
# On one machine there is no network to look for, which would take a fifth of each short launch.
os.environ.setdefault("OMPI_MCA_pml", "ob1")
os.environ.setdefault("OMPI_MCA_btl", "^openib,ofi,uct,usnic")
os.environ.setdefault("OMPI_MCA_osc", "^ucx")
gc.set_threshold(50_000)  # as the command does
# The BLAS's idle threads spin, and would take the other worker's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def reference():
    """The folder of the paper's authors' data, which is not ours to ship."""
    if "HPCCILIA_REFERENCE_DIR" not in os.environ:
        pytest.skip("HPCCILIA_REFERENCE_DIR is not set")
    return Path(os.environ["HPCCILIA_REFERENCE_DIR"])
