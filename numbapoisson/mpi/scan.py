"""A scanned method across ranks stacked in z: what each part of a column adds elsewhere.

A rank first sweeps with nothing coming in, and keeps only what leaves it. A scan by recursive
doubling then gives every rank the sum of all that comes from below, and from above.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..layout.messages import message_spans
from ..layout.pieces import X, Y
from ..layout.rounds import scan_rounds
from ..layout.stages import Layout
from ..pipeline.settings import Settings


class Scan:
    """Turns each rank's outflow, [direction, ky, kx], into its inflow, in place."""

    def __init__(self, comm: MPI.Comm, layout: Layout, settings: Settings) -> None:
        self._comm, self._rounds = comm, scan_rounds(layout, comm.rank, settings.reach())
        lo, hi = layout.x_pencils[comm.rank]
        self.flow = np.zeros((2, hi[Y] - lo[Y], layout.shape[X] + 1), settings.complex_dtype)
        self._arrived, self._outflow = np.zeros_like(self.flow), np.zeros_like(self.flow)
        self.decay = np.ones(self.flow.shape[1:])

    def run(self) -> None:
        """Exchange and add, round by round."""
        self._outflow[:], self.flow[:] = self.flow, 0
        for sends, receives, passes_sums in self._rounds:
            requests = [
                post(message, hop.peer)
                for post, hops, planes in (
                    (self._comm.Irecv, receives, self._arrived),
                    (self._comm.Isend, sends, self.flow if passes_sums else self._outflow),
                )
                for hop in hops
                for message in _messages(planes[hop.direction, : hop.rows])
            ]
            MPI.Request.Waitall(requests)
            for direction, _, gap, rows, wraps in receives:
                decay = self.decay[:rows]
                factors = decay**gap * (decay < 1 if wraps else 1)
                self.flow[direction, :rows] += self._arrived[direction, :rows] * factors


def _messages(array: NDArray[Any]) -> list[NDArray[np.uint8]]:
    raw = array.reshape(-1).view(np.uint8)
    return [raw[span] for span in message_spans(0, len(raw))]
