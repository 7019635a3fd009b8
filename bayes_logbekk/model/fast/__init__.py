"""The likelihood without the scan: tables, Numba kernels and their PyTensor Ops."""
