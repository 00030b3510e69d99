"""Support for compiled kernels: the compile cache, explicit SIMD lanes, and threads."""
