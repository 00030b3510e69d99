import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture
def reference():
    """The folder of the paper's authors' data, which is not ours to ship."""
    if "HPCCILIA_REFERENCE_DIR" not in os.environ:
        pytest.skip("HPCCILIA_REFERENCE_DIR is not set")
    return Path(os.environ["HPCCILIA_REFERENCE_DIR"])
