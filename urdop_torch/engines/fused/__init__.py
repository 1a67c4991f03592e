"""The tuned CPU engine: Numba kernels that advance the same state tensors, threads over runs."""
