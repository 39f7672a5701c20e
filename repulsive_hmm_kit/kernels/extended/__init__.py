"""The likelihood with covariates, curved densities, memory or outliers.

The other kernels call these functions by their address, so a plain model never compiles them.
"""
