"""Messages, bytes and memory a rank, modelled from the real message plan. Nothing is timed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from numbapoisson.layout.messages import buffer_bytes, pass_extents, plan_mail
from numbapoisson.layout.pieces import X, Y, Z
from numbapoisson.layout.regions import cells, split, whole
from numbapoisson.layout.rounds import scan_rounds
from numbapoisson.layout.stages import automatic_blocks, plan_layout
from numbapoisson.pipeline.scratch import scratch_bytes
from numbapoisson.pipeline.settings import checked_settings

from .timing import sheared_box

_SAMPLED_RANKS = 24


class Cost(NamedTuple):
    """For one float64 potential with no ghosts: the most that a sampled rank sends or holds."""

    messages: int
    sent: int
    memory: int


def cube_parts(ranks: int) -> list[int]:
    """Blocks on each axis, as near a cube as may be."""
    parts = [1, 1, 1]
    while ranks > 1:
        factor = next(n for n in range(2, ranks + 1) if ranks % n == 0)
        parts[parts.index(min(parts))] *= factor
        ranks //= factor
    return parts


def cost(shape: Sequence[int], ranks: int, method: str, parts: Sequence[int] | None) -> Cost:
    """The cost on blocks cut into `parts`, or on the automatic ones."""
    settings = checked_settings(sheared_box(shape), method=method)
    halo, dtype = settings.split, settings.dtype
    blocks = split(whole(shape), parts) if parts else automatic_blocks(shape, ranks, halo)
    layout = plan_layout(blocks, shape, halo)
    moves, costs = layout.forward() + layout.backward(settings.ghosts), []
    busiest = int(np.argmax(cells(layout.forward()[-1].wanted)))
    for rank in {busiest, *np.linspace(0, ranks - 1, _SAMPLED_RANKS, dtype=int).tolist()}:
        parcels = [
            p for m in moves for p in plan_mail(m, rank, dtype, Z).departures if p.peer != rank
        ]
        messages, sent = sum(len(p.spans()) for p in parcels), sum(p.size for p in parcels)
        memory = sum(buffer_bytes(layout, rank, settings.ghosts, dtype))
        memory += sum(
            scratch_bytes(settings, 1, e) for e in pass_extents(layout, rank, settings.ghosts)
        )
        if halo and len(layout.layers) > 1:
            hops = [hop for r in scan_rounds(layout, rank, settings.reach()) for hop in r.sends]
            messages, sent = messages + len(hops), sent + 16 * shape[X] * sum(h.rows for h in hops)
            memory += 5 * 16 * shape[X] * int(np.ptp(layout.x_pencils[rank, :, Y]))
        costs.append((messages, sent, memory))
    return Cost(*np.max(costs, axis=0).tolist())


def main() -> None:
    cases: list[tuple[str, Sequence[int], int, Sequence[int] | None]] = [
        ("512³, z slabs", (512,) * 3, 64, (1, 1, 64)),
        *(("512³, automatic", (512,) * 3, ranks, None) for ranks in (128, 512, 4096)),
    ]
    for ranks in (128, 256, 512, 1024, 2048, 4096):
        parts = cube_parts(ranks)
        cases.append(("32³ a rank, 3D blocks", [32 * n for n in parts], ranks, parts))
    print("Modelled, not measured: the most for a rank in one solve, as VGF / sweep.\n")
    print(
        "| case | ranks | block, MiB | messages | sent, MiB | workspace, MiB |\n" + "|---" * 6 + "|"
    )
    for name, shape, ranks, cuts in cases:
        vgf, sweep = (cost(shape, ranks, method, cuts) for method in ("vgf", "sweep"))
        sizes = [
            f"{a / 2**20:.2f} / {b / 2**20:.2f}" for a, b in zip(vgf[1:], sweep[1:], strict=True)
        ]
        block = 8 * math.prod(shape) / ranks / 2**20
        print(f"| {name} | {ranks} | {block:g} | {vgf[0]} / {sweep[0]} | {' | '.join(sizes)} |")


if __name__ == "__main__":
    main()
