"""Deposit, interpolate and wrap."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..compiled.decorators import inline, inner
from ..compiled.pointers import address_of, array_at, item_size, poke, prefetch, take_ticket
from ..layout.names import X, Y, Z
from ..layout.pieces import GATHER, HI, LO, SCATTER, STRIDES, cell_address
from .clouds import (
    ADDRESS,
    BY_AXIS,
    BY_PARTICLE,
    IGNORED,
    IMAGES,
    image_of,
    locate,
    read,
    weights,
    write,
)
from .rows import add_to_rows, sum_of_rows
from .sorting import chunk_of, point_of, report_first
from .tiles import move_tile, place

_LOOKAHEAD = 24  # entries: far enough to hide a fetch from memory


@inline
def _fetch(array: Any, particle: int, last_axis: int) -> None:
    prefetch(array[ADDRESS] + particle * array[BY_PARTICLE])
    if last_axis:
        prefetch(array[ADDRESS] + particle * array[BY_PARTICLE] + last_axis * array[BY_AXIS])
    if last_axis == 2 and array[BY_AXIS] != 8:
        prefetch(array[ADDRESS] + particle * array[BY_PARTICLE] + array[BY_AXIS])


@inline
def _cloud(door: Any, particle: int, image: int) -> tuple[int, Any, Any, Any]:
    """The bytes to its first cell in the buffer, and its weights from the slowest axis on."""
    tiles, (cell, offsets) = door.tiles, image_of(door, point_of(door, particle)[1], image)
    slow, middle, fast = offsets
    if tiles.axes[0] == Z:
        slow, middle, fast = (
            (offsets[Z], offsets[Y], offsets[X])
            if tiles.axes[2] == X
            else (offsets[Z], offsets[X], offsets[Y])
        )
    across = weights(slow, door.cloud) if tiles.planes == 3 else (1.0, 0.0, 0.0)
    return place(tiles, 1, cell), across, weights(middle, door.cloud), weights(fast, door.cloud)


@inner
def _empty(buffer: Any) -> None:
    for n in range(len(buffer)):
        buffer[n] = 0.0


def clear_pass(work: Any, job: Any) -> None:
    """Set the density to zero, a plane of a block at a time."""
    door, real, axes = job.door, job.door.real, job.door.tiles.axes
    slow, middle = (axes[1], axes[0]) if door.tiles.planes == 1 else (axes[0], axes[1])
    while True:
        block, part = divmod(take_ticket(work.tickets), len(job.counts))
        if block >= door.blocks.live:
            break
        piece, order = door.field[block], (slow, middle, axes[2])
        count, stride = piece[HI + axes[2]] - piece[LO + axes[2]], piece[STRIDES + axes[2]]
        for a in chunk_of(piece[HI + slow] - piece[LO + slow], part, len(job.counts)):
            for b in range(piece[LO + middle], piece[HI + middle]):
                cell = cell_address(piece, order, (piece[LO + slow] + a, b, piece[LO + axes[2]]))
                if stride == item_size(real):
                    _empty(array_at(cell, (count,), real))
                else:
                    for c in range(count):
                        poke(cell + c * stride, real, 0.0)


def deposit_pass(work: Any, job: Any) -> None:
    """Add the tiles of one colour to the density; or with a colour of −1, all in their order."""
    door, entries, starts, tiles = (
        job.bins.door,
        job.bins.entries,
        job.bins.starts,
        job.bins.door.tiles,
    )
    first, last = (
        (0, len(tiles.spans))
        if job.colour < 0
        else (tiles.colour_starts[job.colour], tiles.colour_starts[job.colour + 1])
    )
    buffer, per_volume = (
        address_of(work.buffers, (0, 0)),
        door.per_cell[X] * door.per_cell[Y] * door.per_cell[Z],
    )
    plane, row, end = tiles.steps[tiles.axes[0]], tiles.steps[tiles.axes[1]], starts[-1] - 1
    while True:
        tile = first + take_ticket(work.tickets)
        if tile >= last:
            break
        tile = tile if job.colour < 0 else tiles.by_colour[tile]
        if starts[IMAGES * tile] == starts[IMAGES * (tile + 1)]:
            continue
        _empty(work.buffers[0])
        for image in range(IMAGES):
            for n in range(starts[IMAGES * tile + image], starts[IMAGES * tile + image + 1]):
                particle, later = (
                    np.int64(entries[np.uint64(n)]),
                    entries[np.uint64(min(n + _LOOKAHEAD, end))],
                )
                _fetch(door.positions, later, door.blocks.ndim - 1)
                _fetch(door.masses, later, 0)
                is_own = particle < door.count
                mass = (
                    read(door, door.masses, particle, 0)
                    if is_own
                    else door.guests[particle - door.count, 3]
                )
                offset, slow, middle, fast = _cloud(door, particle, image)
                cell, density = buffer + offset, mass * per_volume
                add_to_rows(cell, row, density * slow[0], middle, fast)
                if tiles.planes == 3:
                    add_to_rows(cell + plane, row, density * slow[1], middle, fast)
                    add_to_rows(cell + 2 * plane, row, density * slow[2], middle, fast)
        move_tile(door, tile, buffer, 0, SCATTER)


@inline
def _weighted_sum(tiles: Any, cell: int, slow: Any, middle: Any, fast: Any) -> float:
    plane, row = tiles.steps[tiles.axes[0]], tiles.steps[tiles.axes[1]]
    a = sum_of_rows(cell, row, slow[0], middle)
    if tiles.planes == 3:
        b, c = (
            sum_of_rows(cell + plane, row, slow[1], middle),
            sum_of_rows(cell + 2 * plane, row, slow[2], middle),
        )
        a = (a[0] + b[0] + c[0], a[1] + b[1] + c[1], a[2] + b[2] + c[2])
    return float(a[0] * fast[0] + a[1] * fast[1] + a[2] * fast[2])


def interpolate_pass(work: Any, job: Any) -> None:
    """Set the results from the particles themselves, or add to them from one kind of image."""
    door, entries, starts, tiles = (
        job.bins.door,
        job.bins.entries,
        job.bins.starts,
        job.bins.door.tiles,
    )
    image, buffers, end = job.image, work.buffers, starts[-1] - 1
    while True:
        tile = take_ticket(work.tickets)
        if tile >= len(tiles.spans):
            break
        members = range(starts[IMAGES * tile + image], starts[IMAGES * tile + image + 1])
        for first in range(0, door.components if len(members) else 0, len(buffers)):
            count = min(len(buffers), door.components - first)
            for n in range(count):
                _empty(buffers[n])
                move_tile(door, tile, address_of(buffers, (n, 0)), first + n, GATHER)
            for n in members:
                particle, later = (
                    np.int64(entries[np.uint64(n)]),
                    entries[np.uint64(min(n + _LOOKAHEAD, end))],
                )
                _fetch(door.positions, later, door.blocks.ndim - 1)
                _fetch(door.values, later, min(door.components - 1, 2))
                offset, slow, middle, fast = _cloud(door, particle, image)
                for part in range(count):
                    value = _weighted_sum(
                        tiles, address_of(buffers, (part, 0)) + offset, slow, middle, fast
                    )
                    if particle >= door.count:
                        guest = door.guest_values[particle - door.count]
                        guest[first + part] = value + (guest[first + part] if image else 0.0)
                    else:
                        value += read(door, door.values, particle, first + part) if image else 0.0
                        write(door, door.values, particle, first + part, value)


def check_pass(work: Any, door: Any) -> None:
    """Find the first particle that cannot be wrapped."""
    while True:
        chunk = take_ticket(work.tickets)
        if chunk >= len(door.faults):
            break
        door.faults[chunk, 0] = 0
        for particle in chunk_of(door.count, chunk, len(door.faults)):
            status = locate(door, particle)[0]
            if status > IGNORED:
                door.faults[chunk, 0], door.faults[chunk, 1] = status, particle
                break


def report_task(work: Any, door: Any) -> None:
    """Name it."""
    report_first(door)


@inner
def _wrap_axis(door: Any, particle: int, axis: int, value: float) -> float:
    """Store `value` less the turns that it is beyond the box, and return those."""
    lower, upper = door.lower[axis], door.upper[axis]
    turns = 0.0 if lower <= value < upper else np.floor((value - lower) / door.size[axis])
    value = value - turns * door.size[axis]
    write(door, door.positions, particle, axis, value)
    nudge = 2.0**-53 * max(abs(lower), abs(upper))
    # Rounding, most of all to float32, may have put it on the upper face or just outside.
    while (
        not lower <= read(door, door.positions, particle, axis) < upper and nudge < door.size[axis]
    ):
        write(door, door.positions, particle, axis, min(max(value, lower + nudge), upper - nudge))
        nudge *= 2
    return turns


def wrap_pass(work: Any, door: Any) -> None:
    """A particle that leaves through an x face comes back shifted in y, with the flow there."""
    positions, velocities = door.positions, door.values
    while True:
        chunk = take_ticket(work.tickets)
        if chunk >= len(door.faults):
            break
        for particle in chunk_of(door.count, chunk, len(door.faults)):
            turns = _wrap_axis(door, particle, X, read(door, positions, particle, X))
            _wrap_axis(
                door, particle, Y, read(door, positions, particle, Y) + turns * door.shift[1]
            )
            if door.is_periodic:
                _wrap_axis(door, particle, Z, read(door, positions, particle, Z))
            if turns and velocities[ADDRESS]:
                speed = read(door, velocities, particle, Y) + turns * door.shear_speed
                write(door, velocities, particle, Y, speed)
