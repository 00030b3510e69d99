"""The width of the vector registers that kernels are compiled for."""

import os

import llvmlite.binding as llvm
from numba import config

from hpccilia.errors import InputError

WIDTHS = (128, 256, 512)  # in bits: NEON or SSE, AVX2, and AVX-512


def register_bits() -> int:
    """This processor's, unless HPCCILIA_VECTOR_BITS chooses another. Any of the three runs on any processor."""
    if chosen := os.environ.get("HPCCILIA_VECTOR_BITS"):
        if chosen not in map(str, WIDTHS):
            raise InputError(f"HPCCILIA_VECTOR_BITS must be 128, 256 or 512, not {chosen[:20]!r}")
        return int(chosen)
    return bits_with(_features())


def bits_with(features: str) -> int:
    """For a processor with LLVM's list of features, such as "+avx2,-avx512f"."""
    present = features.split(",")
    if "+avx512f" in present:
        return 512
    return 256 if "+avx" in present else 128


def processor() -> str:
    """What numba compiles for."""
    return f"{llvm.get_process_triple()} {config.CPU_NAME or llvm.get_host_cpu_name()} {_features()}"


def _features() -> str:
    if config.CPU_FEATURES is not None:
        return str(config.CPU_FEATURES)
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on some ARM machines
        return ""


REGISTER_BITS = register_bits()
