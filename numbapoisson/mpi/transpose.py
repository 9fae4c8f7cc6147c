"""One planned change of layout: its piece tables and its messages."""

from __future__ import annotations

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..layout.messages import Parcel, plan_mail
from ..layout.pieces import (
    PIECE_WORDS,
)
from ..layout.stages import UPWARD, Move

Bytes = NDArray[np.uint8]


class Transpose:
    """Fill the pieces `outgoing`, call `exchange`, and read the pieces `incoming`.

    Messages go from rank to rank, so only ranks that share cells ever wait for each other.
    For a real field the tables end in a free row, for the user's array.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        move: Move,
        dtype: np.dtype[Any],
        fast_axis: int,
        buffers: tuple[Bytes, Bytes],
    ) -> None:
        rank, (departures, arrivals) = comm.rank, buffers
        mail = plan_mail(move, rank, dtype, fast_axis)
        own = [
            p._replace(region=p.region + p.lift * UPWARD) for p in mail.departures if p.peer == rank
        ]
        others = [parcel for parcel in mail.departures if parcel.peer != rank]
        free = [] if move.spectral else [(0,) * PIECE_WORDS]
        self.held, self.wanted = (tuple(map(tuple, ends[rank].tolist())) for ends in move[:2])
        outgoing = _pieces(mail.departures, departures)
        incoming = _pieces(mail.arrivals, arrivals) + _pieces(own, departures)
        self.outgoing, self.incoming = (
            np.array(rows + free, np.int64).reshape(-1, PIECE_WORDS)
            for rows in (outgoing, incoming)
        )
        self._comm = comm
        self._sends = [(departures[span], p.peer) for p in others for span in p.spans()]
        self._receives = [(arrivals[span], p.peer) for p in mail.arrivals for span in p.spans()]

    def exchange(self) -> None:
        """Send and receive. MPI keeps the messages between two ranks in order."""
        requests = [self._comm.Irecv(*message) for message in self._receives]
        requests += [self._comm.Isend(*message) for message in self._sends]
        if requests:
            MPI.Request.Waitall(requests)


def _pieces(parcels: list[Parcel], buffer: Bytes) -> list[tuple[int, ...]]:
    return [(buffer.ctypes.data + p.offset, *p.region.flat, *p.strides) for p in parcels]
