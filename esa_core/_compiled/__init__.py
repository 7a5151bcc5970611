"""The numba kernels, and how they are compiled. Each has a plain twin."""
