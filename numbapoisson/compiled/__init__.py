"""Numba building blocks that know nothing of gravity. Internal."""
