"""Running the kernels: warm-up, the search for modes, the chains, and maximum likelihood."""
