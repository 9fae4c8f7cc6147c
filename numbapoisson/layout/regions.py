"""Cuboids of cells as integer arrays. Index arithmetic only: no MPI calls.

A region is `[lo, hi]`, of shape (2, 3), half open. A tiling has one for each rank: (ranks, 2, 3).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import entries, whole_number

Regions = NDArray[np.int64]


def cells(regions: Regions) -> NDArray[np.int64]:
    """The number of cells in each region."""
    return np.maximum(regions[..., 1, :] - regions[..., 0, :], 0).prod(axis=-1)


def overlap(first: Regions, second: Regions) -> Regions:
    """The common part of each pair of regions."""
    lo = np.maximum(first[..., 0, :], second[..., 0, :])
    return np.stack([lo, np.minimum(first[..., 1, :], second[..., 1, :])], axis=-2)


def whole(shape: Sequence[int]) -> Regions:
    """The region of a whole grid."""
    return np.array([(0, 0, 0), shape], np.int64)


def split(region: Regions, parts: Sequence[int]) -> Regions:
    """`region` cut evenly into `parts[axis]` along each axis, z varying fastest."""
    index = np.indices(parts).reshape(3, -1).T
    edges = np.stack([index, index + 1], axis=1)
    return region[0] + edges * (region[1] - region[0]) // parts


def spanning(regions: Regions, axis: int, lo: int, hi: int) -> Regions:
    """The regions that have cells, with their range on `axis` replaced. The rest stay empty."""
    result = regions.copy()
    result[:, :, axis] = lo, hi
    return np.where(cells(regions)[:, None, None] > 0, result, 0)


def grown(regions: Regions, widths: Sequence[int], shape: Sequence[int] | None = None) -> Regions:
    """Regions with ghost layers: on every side, or only where they touch the faces of `shape`."""
    growth = np.array([[-1], [1]]) * widths
    if shape is not None:
        growth = growth * (regions == whole(shape))
    return np.where(cells(regions)[:, None, None] > 0, regions + growth, 0)


def describe(region: Regions) -> str:
    """A region as its slices."""
    return "[" + ", ".join(f"{lo}:{hi}" for lo, hi in region.T) + "]"


def region_of(block: Any, shape: Sequence[int]) -> Regions:
    """The region of `block`, a slice for each axis of a 2D or 3D grid."""
    region = whole((*shape, 1)[:3])
    for axis, cut in enumerate(entries("block", block, len(shape))):
        if not isinstance(cut, slice):
            raise TypeError(f"block must have a slice for each axis, got {block!r}")
        for bound in (cut.start, cut.stop):
            if bound is not None and whole_number("block", bound, least=-shape[axis]) > shape[axis]:
                raise ValueError(f"block must lie within the grid {tuple(shape)}, got {block!r}")
        lo, hi, step = cut.indices(shape[axis])
        if step != 1 or hi < lo:
            raise ValueError(f"block must have rising slices with a step of 1, got {block!r}")
        region[:, axis] = lo, hi
    return region


def check_tiling(blocks: Regions, shape: Sequence[int], rank: int) -> None:
    """Raise if the block of `rank` overlaps another, or the blocks have too few cells.

    If no rank's check raises, the blocks tile the grid.
    """
    shared = overlap(blocks[rank], blocks)
    for other in np.flatnonzero(cells(shared)):
        if other != rank:
            raise ValueError(
                f"block {describe(blocks[rank])} overlaps that of rank {other} in "
                f"{describe(shared[other])}; every cell must have one owner"
            )
    missing = math.prod(shape) - int(cells(blocks).sum())
    if missing > 0:
        raise ValueError(
            f"the blocks leave cells missing, such as {_unowned_cell(blocks, shape)}: they cover "
            f"{cells(blocks).sum()} of {math.prod(shape)}; every cell must have one owner"
        )


def _unowned_cell(blocks: Regions, shape: Sequence[int]) -> tuple[int, ...]:
    region = whole(shape)
    while cells(region) > 1:
        halves = split(region, 1 + np.eye(3, dtype=int)[np.argmax(region[1] - region[0])])
        region = min(halves, key=lambda half: cells(overlap(half, blocks)).sum() - cells(half))
    return tuple(region[0].tolist())
