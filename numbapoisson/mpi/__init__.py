"""The solve across ranks. Internal. Only `start`, and what it imports, initialises MPI."""
