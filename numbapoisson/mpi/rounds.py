"""Who sends what in each round of the sweep's scan. Index arithmetic only: no MPI calls."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..pipeline.pieces import Y, Z
from ..vertical.sweep import DOWN, REACH, UP
from .layout import Layout


class Hop(NamedTuple):
    """The first `rows` ky of U or D go to or come from `peer`, and decay over `gap` cells."""

    direction: int
    peer: int
    gap: int
    rows: int


class Round(NamedTuple):
    """One rank's part in one round."""

    sends: list[Hop]
    receives: list[Hop]


def scan_rounds(layout: Layout, rank: int, ky_step: float) -> list[Round]:
    """The first round passes each outflow on, and each later one doubles the layers summed.

    `ky_step` is the least ky dz. Modes that would decay below rounding on the way are not sent.
    """
    stack = layout.stack(rank)
    if len(stack) < 2:
        return []
    level, ends = stack.index(rank), layout.x_pencils[stack][:, :, Z].tolist()
    first, last = layout.x_pencils[rank, :, Y].tolist()
    distances = [1, *(2**n for n in range((len(stack) - 2).bit_length()))]
    rounds = [Round([], []) for _ in distances]
    for step, distance in enumerate(distances):
        for direction, way in ((UP, 1), (DOWN, -1)):
            for hops, other in zip(
                rounds[step], (level + way * distance, level - way * distance), strict=True
            ):
                if 0 <= other < len(stack):
                    # An inflow is U at a part's bottom, or D at its top.
                    gap = abs(ends[other][direction] - ends[level][direction]) if step else 0
                    alive = math.ceil(REACH / (gap * ky_step)) if gap else last
                    if alive > first:
                        hops.append(Hop(direction, stack[other], gap, min(alive, last) - first))
    return rounds
