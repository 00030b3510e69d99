"""The run directory.

Every file is written whole under another name, synced and renamed, and never opened for writing again.
"""

from hpccilia.parallel.launcher import load_hdf5

load_hdf5()
