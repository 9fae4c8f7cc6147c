"""One planned change of layout: its piece tables, its messages, and packing for real fields."""

from __future__ import annotations

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..compiled.clock import IDLE, PACKING, lap
from ..compiled.pointers import take_ticket
from ..pipeline.pieces import (
    HI,
    LO,
    PIECE_WORDS,
    SCATTER,
    STRIDES,
    Y,
    Z,
    cell_address,
    common_range,
    copy_2d,
)
from .layout import Move
from .messages import Parcel, plan_mail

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
        own = [parcel for parcel in mail.departures if parcel.peer == rank]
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


def copy_pass(work: Any) -> None:
    """Copy what the real pieces of `plan.source` and `plan.target` share, slab by slab."""
    plan = work.plan
    axes = (Z - plan.fast_axis, Y, plan.fast_axis)
    lap(work.columns.clock, IDLE)
    while True:
        slab = plan.lo[axes[0]] + take_ticket(plan.tickets)
        if slab >= plan.hi[axes[0]]:
            break
        for source in plan.source:
            for target in plan.target:
                a0, a1 = common_range(target, axes[0], (source[LO + axes[0]], source[HI + axes[0]]))
                j0, j1 = common_range(target, Y, (source[LO + Y], source[HI + Y]))
                b0, b1 = common_range(target, axes[2], (source[LO + axes[2]], source[HI + axes[2]]))
                if a0 <= slab < a1 and j0 < j1 and b0 < b1:
                    there = cell_address(target, axes, (slab, j0, b0))
                    here = cell_address(source, axes, (slab, j0, b0))
                    far = (there, target[STRIDES + Y], target[STRIDES + axes[2]])
                    near = (here, source[STRIDES + Y], source[STRIDES + axes[2]])
                    copy_2d(far, near, (j1 - j0, b1 - b0), SCATTER, work.real)
    lap(work.columns.clock, PACKING)
