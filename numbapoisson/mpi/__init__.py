"""Communicators, messages and agreement, with nothing of gravity. Internal.

Only `ranks.py` and `node.py` import mpi4py, which starts MPI.
"""
