"""A rank's spectra and message buffers, and the route of a field through them.

The share of a spectrum that a rank keeps lies in a *store*, where the passes work in place. The
rest goes through a buffer of departures and one of arrivals. Each output of a solve has a *slot*
of stores and departures, and the density uses the first. One process has one store and no buffer.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled.buffers import aligned_zeros
from ..compiled.struct import Struct
from ..layout.messages import Bag, Mail, parcel_strides, plan_mail, store_bytes
from ..layout.moves import UPWARD, Move
from ..layout.pieces import PIECE_WORDS, spectrum_strides
from ..layout.regions import Regions, bounding
from ..layout.stages import Layout
from ..mpi.calls import new_exchange

Bytes = NDArray[np.uint8]
Pieces = NDArray[np.int64]


class Leg(NamedTuple):
    """One move of a field: fill `outgoing`, exchange any `messages`, and read `incoming`.

    A spectrum's tables end in this rank's own share. A real field's leave that in the user's array.
    """

    outgoing: Pieces
    incoming: Pieces
    messages: Struct | None
    held: Regions  # this rank's pencil before the move, if it is one
    wanted: Regions  # and after it


class Post(NamedTuple):
    """A move, this rank's mail in it, and the store of what it keeps."""

    move: Move
    mail: Mail
    store: int


class Needs:
    """What a rank's workspace must hold, found without allocating it."""

    def __init__(self, layout: Layout, rank: int, ghosts: tuple[int, ...], dtype: Any) -> None:
        def posts(moves: list[Move], stores: range) -> list[Post]:
            return [
                Post(m, plan_mail(m, rank, dtype), n) for m, n in zip(moves, stores, strict=True)
            ]

        self._layout, self._rank, self._posts = layout, rank, posts
        stores = 1 if layout.z_pencils is None else 2
        self.forward = posts(layout.forward(), range(-1, stores))
        self._returns = range(stores - 1, -2, -1)
        # With ghosts a result has all the cells, and all the messages, that it has without.
        self._backward = {ghosts: posts(layout.backward(ghosts), self._returns)}
        every = self.forward + self._backward[ghosts]
        self.stores = [
            bounding([s.region for post in every if post.store == n for s in post.mail.kept])
            for n in range(stores)
        ]
        self.dtype = np.result_type(dtype, np.complex64)
        self.arrival_bytes = max(post.mail.arrivals.size for post in every)
        self.slot_bytes = [store_bytes(region, self.dtype) for region in self.stores]
        self.slot_bytes.append(max(post.mail.departures.size for post in every))

    def backward(self, ghosts: tuple[int, ...]) -> list[Post]:
        """The way back of a result with `ghosts`."""
        if ghosts not in self._backward:
            self._backward[ghosts] = self._posts(self._layout.backward(ghosts), self._returns)
        return self._backward[ghosts]


class Workspace:
    """The memory that `needs` describes, starting with one slot."""

    def __init__(self, needs: Needs, rank: int) -> None:
        self.needs, self._rank = needs, rank
        self.arrivals: Bytes = aligned_zeros((needs.arrival_bytes,), np.uint8)
        self.slots: list[list[Bytes]] = []
        self.reserve(1)

    def reserve(self, slots: int) -> None:
        """Make room for `slots` outputs at once. Pages cost nothing until they are used."""
        for _ in range(len(self.slots), slots):
            self.slots.append([aligned_zeros((size,), np.uint8) for size in self.needs.slot_bytes])

    def route(self, posts: list[Post], slot: int, fast_axis: int) -> list[Leg]:
        """The legs of a field that travels by `posts`, with `fast_axis` running along memory."""
        return [self._leg(post, self.slots[slot], fast_axis) for post in posts]

    def _leg(self, post: Post, slot: list[Bytes], fast_axis: int) -> Leg:
        move, mail, store = post
        outgoing = _parcel_pieces(mail.departures, slot[-1], fast_axis, mail.dtype)
        incoming = _parcel_pieces(mail.arrivals, self.arrivals, fast_axis, mail.dtype)
        if move.spectral:
            lo, hi = self.needs.stores[store]
            strides = spectrum_strides((hi - lo).tolist(), fast_axis, mail.dtype, padded=True)[0]
            for _, region, lift in sorted(mail.kept, key=lambda share: share.lift == 0):
                address = slot[store].ctypes.data + (region[0] - lo) @ strides
                outgoing.append((address, *region.flat, *strides))
                incoming.append((address, *(region + lift * UPWARD).flat, *strides))
        ends = ((False, mail.arrivals, self.arrivals), (True, mail.departures, slot[-1]))
        messages = [
            (is_send, peer, buffer.ctypes.data + offset, size)
            for is_send, bag, buffer in ends
            for peer, offset, size in bag.messages
        ]
        return Leg(
            np.array(outgoing, np.int64).reshape(-1, PIECE_WORDS),
            np.array(incoming, np.int64).reshape(-1, PIECE_WORDS),
            new_exchange(messages) if messages else None,
            bounding(move.held.owned(self._rank)),
            bounding(move.wanted.owned(self._rank)),
        )


def _parcel_pieces(bag: Bag, buffer: Bytes, fast_axis: int, dtype: Any) -> list[tuple[int, ...]]:
    return [
        (buffer.ctypes.data + offset, *region.flat, *parcel_strides(region, fast_axis, dtype))
        for region, offset in bag.parcels
    ]
