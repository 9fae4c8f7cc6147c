"""Batches: the clouds of a few particles of one bin, worked out together in short vectors."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..compiled.buffers import aligned_zeros
from ..compiled.decorators import inline, inner
from ..compiled.pointers import prefetch
from ..compiled.struct import Struct
from ..layout.names import X, Y, Z
from .clouds import (
    ADDRESS,
    BY_AXIS,
    BY_PARTICLE,
    Point,
    frame_of,
    image_of,
    plain_point,
    read,
    weights,
)
from .sorting import point_of
from .tiles import place

BATCH = 64
_LOOKAHEAD = BATCH  # entries: the next batch comes from memory while this one is used


def new_batch() -> Struct:
    """One thread's. `weights` is [axis from the slowest, cell, particle], flattened."""
    return Struct(
        starts=aligned_zeros((BATCH,), np.int64),  # bytes to the first cell in the tile's buffer
        offsets=aligned_zeros((3, BATCH), np.float64),
        masses=aligned_zeros((BATCH,), np.float64),
        weights=aligned_zeros((9 * BATCH,), np.float64),
    )


@inline
def _fetch(array: Any, particle: int, last_axis: int) -> None:
    prefetch(array[ADDRESS] + particle * array[BY_PARTICLE])
    if last_axis:
        prefetch(array[ADDRESS] + particle * array[BY_PARTICLE] + last_axis * array[BY_AXIS])
    if last_axis == 2 and array[BY_AXIS] != 8:
        prefetch(array[ADDRESS] + particle * array[BY_PARTICLE] + array[BY_AXIS])


@inner
def _any_cloud(door: Any, particle: int, image: int) -> tuple[tuple[int, int, int], Point]:
    return image_of(door, point_of(door, particle)[1], image)


@inner
def _weigh(batch: Any, tiles: Any, cloud: int, count: int) -> None:
    table = batch.weights
    for rank in range(3):
        offsets = batch.offsets[tiles.axes[rank]]
        row = table[3 * rank * BATCH :]
        for m in range(count):
            row[m], row[BATCH + m], row[2 * BATCH + m] = weights(offsets[m], cloud)
    for m in range(count if tiles.planes == 1 else 0):
        table[m] = 1.0


@inner
def fill_batch(batch: Any, bins: Any, first: int, count: int, image: int) -> None:
    """Take `count` entries from `first` on, with their masses if this is a deposit."""
    door, entries, end = bins.door, bins.entries, bins.starts[-1] - 1
    frame, places, positions, masses = (
        frame_of(door),
        door.tiles.places,
        door.positions,
        door.masses,
    )
    starts, taken, own, last_axis = batch.starts, batch.masses, door.count, door.blocks.ndim - 1
    xs, ys, zs = batch.offsets[X], batch.offsets[Y], batch.offsets[Z]
    other = masses if masses[ADDRESS] else door.values
    other_axis = 0 if masses[ADDRESS] else min(door.components - 1, 2)
    for m in range(count):
        particle = np.int64(entries[np.uint64(first + m)])
        later = entries[np.uint64(min(first + m + _LOOKAHEAD, end))]
        _fetch(positions, later, last_axis)
        _fetch(other, later, other_axis)
        is_plain, (u, v, w) = plain_point(door, frame, particle)
        if is_plain:
            cell = int(u), int(v), int(w)
            offsets = u - cell[X] - 0.5, v - cell[Y] - 0.5, w - cell[Z] - 0.5
        else:
            cell, offsets = _any_cloud(door, particle, image)
        starts[m] = place(places, 1, cell)
        xs[m], ys[m], zs[m] = offsets
        if masses[ADDRESS]:
            taken[m] = (
                read(door, masses, particle, 0)
                if particle < own
                else door.guests[particle - own, 3]
            )
    _weigh(batch, door.tiles, door.cloud, count)


@inline
def weights_of(table: Any, m: int, rank: int) -> Point:
    """Those of particle `m` of a batch, on the axis that is `rank` from the slowest."""
    at = 3 * rank * BATCH + m
    return table[np.uint64(at)], table[np.uint64(at + BATCH)], table[np.uint64(at + 2 * BATCH)]
