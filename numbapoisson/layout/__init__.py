"""Index arithmetic: who holds which cells, and where in memory. It makes no MPI call. Internal."""
