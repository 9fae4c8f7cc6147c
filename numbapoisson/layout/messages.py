"""Where each message of a rank lies in its buffers. Index arithmetic only: no MPI calls.

A pass writes its result straight into one message for each rank that needs a part, and the
next pass reads straight from those that arrived. So a rank has one buffer for arrivals, and
two that take turns for departures; each further output of a solve adds one.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..compiled.buffers import round_up
from ..compiled.simd import VECTOR_BYTES
from ..pipeline.scratch import Extent
from .pieces import X, Y, Z, spectrum_strides
from .regions import Regions
from .stages import Layout, Move, Share

#: The most bytes in one send, so that counts fit the 32 bits of MPI before version 4.
MAX_MESSAGE_BYTES = 2**30
ARRIVALS, SPARE, FIRST_SLOT = range(3)


class Parcel(NamedTuple):
    """One region, for or from `peer`, at `offset` bytes into a buffer."""

    peer: int
    region: Regions
    strides: tuple[int, ...]
    offset: int
    size: int
    lift: int

    def spans(self) -> list[slice]:
        """The bytes of each message that carries it."""
        return message_spans(self.offset, self.offset + self.size)


def message_spans(start: int, end: int) -> list[slice]:
    """A range of bytes, cut into messages."""
    most = MAX_MESSAGE_BYTES
    return [slice(first, min(first + most, end)) for first in range(start, end, most)]


class Mail(NamedTuple):
    """One rank's side of a move. Its own share lies among the departures, and stays there."""

    departures: list[Parcel]
    arrivals: list[Parcel]


def plan_mail(move: Move, rank: int, dtype: np.dtype[Any], fast_axis: int) -> Mail:
    """Lay out the parcels of `rank`, for real numbers of `dtype` or their spectrum."""

    def lay_out(shares: list[Share], keep_own: bool) -> list[Parcel]:
        parcels, offset = [], 0
        # Starting from the next rank keeps all ranks from sending to the same one at once.
        for peer, region, lift in sorted(shares, key=lambda s: (s.peer <= rank, s.peer)):
            if peer != rank or keep_own:
                shape = (region[1] - region[0]).tolist()
                if move.spectral:
                    kind = np.result_type(dtype, np.complex64)
                    strides, size = spectrum_strides(shape, fast_axis, kind, padded=peer == rank)
                else:
                    strides, size = _real_strides(shape, fast_axis, dtype.itemsize)
                parcels.append(Parcel(peer, region, strides, offset, size, lift))
                offset += round_up(size, VECTOR_BYTES)
        return parcels

    # A rank's own share of a real field is the user's array, which the passes use in place.
    return Mail(lay_out(move.sends(rank), move.spectral), lay_out(move.receives(rank), False))


def _real_strides(shape: list[int], fast_axis: int, item: int) -> tuple[tuple[int, ...], int]:
    row = shape[fast_axis] * item
    slab = row * shape[Y]
    return (item, row, slab) if fast_axis == X else (slab, row, item), slab * shape[Z - fast_axis]


def forward_buffers(moves: int) -> list[int]:
    """The departure buffer of each forward move. The last must leave the slots free."""
    return [SPARE if (moves - n) % 2 else FIRST_SLOT for n in range(moves)]


def backward_buffers(moves: int, slot: int) -> list[int]:
    """The departure buffer of each backward move of the output in `slot`."""
    return [SPARE if n % 2 else FIRST_SLOT + slot for n in range(moves)]


def buffer_bytes(
    layout: Layout, rank: int, ghosts: tuple[int, ...], dtype: np.dtype[Any]
) -> list[int]:
    """The sizes of ARRIVALS, SPARE and each slot, for either memory order and any output."""
    sizes = [0, 0, 0]
    forward, backward = layout.forward(), layout.backward(ghosts)
    buffers = forward_buffers(len(forward)) + backward_buffers(len(backward), 0)
    for move, departures in zip(forward + backward, buffers, strict=True):
        for fast_axis in (X, Z):
            mail = plan_mail(move, rank, dtype, fast_axis)
            for buffer, parcels in ((departures, mail.departures), (ARRIVALS, mail.arrivals)):
                sizes[buffer] = max([sizes[buffer], *(p.offset + p.size for p in parcels)])
    return sizes


def pass_extents(layout: Layout, rank: int, ghosts: tuple[int, ...]) -> list[Extent]:
    """What the passes of `rank` must have scratch for: in x pencils, then in any z pencils."""
    lo, hi = layout.backward(ghosts)[-1].held[rank]
    lines = int(max(hi[X] - lo[X], hi[Z] - lo[Z]))
    pencils = [p[rank] for p in (layout.x_pencils, layout.z_pencils) if p is not None]
    return [Extent(int(hi[Z] - lo[Z]), max(int(hi[X] - lo[X]), 1), lines) for lo, hi in pencils]
