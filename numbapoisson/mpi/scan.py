"""The sweep across ranks stacked in z: what each part of a column adds to U and D elsewhere.

A rank first sweeps with nothing coming in, and keeps only what leaves it. A scan by recursive
doubling then gives every rank the sum of all that comes from below, and from above.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..pipeline.pieces import X, Y, Z
from ..vertical.sweep import DOWN, UP
from .layout import Layout, scan_distances
from .messages import message_spans


class Scan:
    """Turns each rank's outflow, [direction, ky, kx], into its inflow, in place."""

    def __init__(self, comm: MPI.Comm, layout: Layout, dtype: np.dtype[Any]) -> None:
        stack = layout.stack(comm.rank)
        self._comm, self._stack = comm, stack
        self._level = stack.index(comm.rank) if stack else 0
        self._ends = layout.x_pencils[stack][:, :, Z]
        lo, hi = layout.x_pencils[comm.rank]
        self.flow = np.zeros((2, hi[Y] - lo[Y], layout.shape[X]), dtype)
        self._arrived = np.zeros_like(self.flow)
        self.wavenumbers, self._decay = np.zeros((2, *self.flow.shape[1:]))

    def run(self) -> None:
        """The first round passes the outflow on; each later one doubles the layers summed."""
        for step, distance in enumerate(scan_distances(len(self._stack))):
            sources = {UP: self._level - distance, DOWN: self._level + distance}
            self._swap(sources)
            if step == 0:
                self.flow[:] = 0
            for direction, level in sources.items():
                if 0 <= level < len(self._stack):
                    if step > 0:  # UP is known at a part's bottom, and DOWN at its top
                        gap = self._ends[level, direction] - self._ends[self._level, direction]
                        np.multiply(self.wavenumbers, -abs(gap), out=self._decay)
                        self._arrived[direction] *= np.exp(self._decay, out=self._decay)
                    self.flow[direction] += self._arrived[direction]

    def _swap(self, sources: dict[int, int]) -> None:
        requests = []
        for direction, level in sources.items():
            if 0 <= level < len(self._stack):
                peer = self._stack[level]
                requests += [self._comm.Irecv(m, peer) for m in _messages(self._arrived[direction])]
                requests += [self._comm.Isend(m, peer) for m in _messages(self.flow[1 - direction])]
        MPI.Request.Waitall(requests)


def _messages(array: NDArray[Any]) -> list[NDArray[np.uint8]]:
    raw = array.reshape(-1).view(np.uint8)
    return [raw[span] for span in message_spans(0, len(raw))]
