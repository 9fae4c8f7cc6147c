"""Print the speed targets as ratios from one run: medians over rounds, with their quartiles."""

from __future__ import annotations

import argparse
import functools
import itertools
import math
import shlex
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from . import recipe
from .launch import last_line, run_on_ranks
from .results import write_json
from .timing import Spread, Trial, cut_into, in_turns, round_trip, sheared_box, solve, spread, trial

_FIRST_SOLVE = (
    "import numpy, numbapoisson as n; box = n.Box((128,) * 3, (8, 8, 8), omega=1.0);"
    "print(n.Solver(box).potential(numpy.ones(box.shape), 0.1).size)"
)


class Row(NamedTuple):
    """The time of `ours` over that of `base`, times `scale`; `bound` is the most it should be."""

    case: str
    bound: float | None
    ours: dict[str, Trial]  # by memory order
    base: dict[str, Trial]
    scale: float = 1.0
    as_speed_up: bool = False  # show the inverse, of which `bound` is the least


def _both(shape: tuple[int, ...], **options: object) -> dict[str, Trial]:
    return {order: solve(shape, order, **options) for order in "CF"}


def _same(base: Trial) -> dict[str, Trial]:
    return dict.fromkeys("CF", base)


def _two_ranks(shape: tuple[int, ...], *flags: object) -> dict[str, Trial]:
    def seconds(order: str) -> float:
        return float(run_on_ranks(2, "perf.rank_job", *shape, "--order", order, *flags)["seconds"])

    return {order: functools.partial(seconds, order) for order in "CF"}


def _outside(command: str, shape: tuple[int, ...], ranks: int) -> dict[str, Trial]:
    words = shlex.split(command.format(nx=shape[0], ny=shape[1], nz=shape[2], ranks=ranks))
    return _same(lambda: float(last_line(words, OMP_NUM_THREADS=1)))


def _rows(peers: list[list[str]]) -> Iterator[Row]:
    small, medium, large, huge = ((n, n, n) for n in (32, 128, 256, 512))
    sweep = {"method": "sweep"}
    for name, shape, threads, bound, options in [
        ("VGF", small, 1, 2.5, {}),
        ("VGF", medium, 1, 1.1, {}),
        ("VGF", medium, 2, 1.6, {}),
        ("VGF", large, 1, 1.2, {}),
        ("VGF", large, 2, 0.75, {}),
        ("sweep", large, 2, 0.6, sweep),
    ]:
        ours, base = _both(shape, threads=threads, **options), round_trip(shape, threads)
        yield Row(
            f"{name}, {shape[0]}³, {threads} thread(s), in round trips", bound, ours, _same(base)
        )
    one = {shape: _both(shape, threads=1) for shape in (medium, large)}
    two = {shape: _both(shape, threads=2) for shape in (medium, large)}
    for shape in (medium, large):
        yield Row(f"sweep / VGF, {shape[0]}³", 1.0, _both(shape, threads=1, **sweep), one[shape])
    for shape in (small, medium, large):
        pair = (_both(shape, threads=1, method=name) for name in ("lattice", "sweep"))
        yield Row(f"lattice / sweep, {shape[0]}³", 1.0, next(pair), next(pair))
    for name in ("vgf", "sweep", "lattice"):
        cut = _both(medium, threads=1, method=name, ghosts=2, blocks=cut_into(medium, (4, 4, 4)))
        uncut = _both(medium, threads=1, method=name, ghosts=2)
        yield Row(f"64 blocks / one, {name}, 128³, two ghost layers", 1.3, cut, uncut)
        cut = _both(medium, threads=1, method=name, blocks=cut_into(medium, (4, 4, 4)))
        yield Row(f"64 blocks / one, {name}, 128³", 1.3, cut, _both(medium, threads=1, method=name))
    yield Row("2 threads against 1, 256³", 1.8, two[large], one[large], as_speed_up=True)
    single = _both(large, threads=2, dtype="float32")
    yield Row("float32 against float64, 256³", 1.6, single, two[large], as_speed_up=True)
    for shape in (medium, large):
        ours = _both(shape, threads=1, ghosts=2)
        yield Row(f"two ghost layers / none, {shape[0]}³", 1.1, ours, one[shape])
    for shape, base_shape in ((huge, large), ((96, 192, 80), medium), ((512, 512, 32), medium)):
        case = f"time a cell, {'×'.join(map(str, shape))} / {base_shape[0]}³"
        scale = math.prod(base_shape) / math.prod(shape)
        yield Row(case, 1.3, _both(shape, threads=1), one[base_shape], scale)
    yield Row("time a cell, 512³ / 256³, 2 threads", 1.3, _both(huge, threads=2), two[large], 1 / 8)
    yield Row("2 ranks / 2 threads, VGF, 128³", 1.6, _two_ranks(medium), two[medium])
    yield Row("2 ranks / 2 threads, VGF, 256³", 1.3, _two_ranks(large), two[large])
    ours, threaded = _two_ranks(large, "--method", "sweep"), _both(large, threads=2, **sweep)
    yield Row("2 ranks / 2 threads, sweep on z slabs, 256³", 1.15, ours, threaded)
    for shape in (medium, large):
        plain = functools.partial(recipe.potential, sheared_box(shape), np.ones(shape), 0.3)
        case = f"VGF against the scipy.fft recipe, {shape[0]}³, 1 core"
        yield Row(case, None, one[shape], _same(trial(plain)), as_speed_up=True)
        for (name, command), method in itertools.product(peers, ("VGF", "sweep")):
            serial = _both(shape, threads=1, method=method.lower())
            on_two = _two_ranks(shape, "--method", method.lower())
            for ranks, bound, ours in ((1, 4.0, serial), (2, 3.0, on_two)):
                case = f"{method} against {name}, {shape[0]}³, {ranks} rank(s)"
                yield Row(case, bound, ours, _outside(command, shape, ranks), as_speed_up=True)


def _measure(row: Row, rounds: int) -> tuple[dict[str, Spread], float]:
    """The ratio for each memory order, and our median time."""
    trials = list(dict.fromkeys(t for order in "CF" for t in (row.ours[order], row.base[order])))
    in_other_process = any(word in row.case for word in ("rank", "recipe"))
    seconds = dict(
        zip(
            trials,
            in_turns(trials, max(3, rounds // 3) if in_other_process else rounds),
            strict=True,
        )
    )
    ratios = {
        order: row.scale * seconds[row.ours[order]] / seconds[row.base[order]] for order in "CF"
    }
    spreads = {order: spread(1 / r if row.as_speed_up else r) for order, r in ratios.items()}
    return spreads, float(np.median(seconds[row.ours["C"]]))


def _start_up(cold: bool) -> float:
    with tempfile.TemporaryDirectory() as empty:
        start = time.perf_counter()
        last_line(
            [sys.executable, "-c", _FIRST_SOLVE], **({"NUMBA_CACHE_DIR": empty} if cold else {})
        )
        return time.perf_counter() - start


def _draw(path: Path, results: list[tuple[str, float, bool, dict[str, Spread]]]) -> None:
    figure = Figure((9, 0.3 * len(results) + 1.2), layout="constrained")
    panel = figure.subplots()
    for shift, order, label in ((-0.15, "C", "C order"), (0.15, "F", "Fortran order")):
        rooms = np.array(
            [
                np.array(s[order]) / bound if up else bound / np.array(s[order])
                for _, bound, up, s in results
            ]
        )
        bars = np.sort(rooms[:, 1:]).T - rooms[:, 0]
        panel.errorbar(
            rooms[:, 0], np.arange(len(rooms)) + shift, xerr=abs(bars), fmt="o", label=label
        )
    panel.axvline(1, color="k")
    panel.set_yticks(range(len(results)), [case for case, *_ in results])
    panel.set(xlabel="speed / the speed that the target asks for (median and quartiles)")
    panel.invert_yaxis()
    panel.legend()
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m perf.targets", description=__doc__)
    parser.add_argument("--rounds", type=int, default=21)
    parser.add_argument("--only", default="", help="just the rows whose names hold this text")
    parser.add_argument("--out", type=Path, metavar="DIR", help="for targets.json and targets.png")
    parser.add_argument(
        "--peer",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "COMMAND"),
        help="an outside solver: COMMAND, with {nx} {ny} {nz} {ranks} filled in, must print "
        "the seconds of one solve as its last line",
    )
    options = parser.parse_args()
    if options.out:
        options.out.mkdir(parents=True, exist_ok=True)
    print("| case | target | C order | Fortran order | ms | met |\n|---|---|---|---|---|---|")
    records, drawn = [], []
    for row in _rows(options.peer):
        if options.only in row.case:
            spreads, seconds = _measure(row, options.rounds)
            target = met = ""
            if row.bound is not None:
                sign = -1 if row.as_speed_up else 1
                target = f"{'≥' if row.as_speed_up else '≤'} {row.bound}"
                met = (
                    "yes"
                    if all(sign * (s.median - row.bound) <= 0 for s in spreads.values())
                    else "no"
                )
                drawn.append((row.case, row.bound, row.as_speed_up, spreads))
            cells = (row.case, target, spreads["C"], spreads["F"], f"{1e3 * seconds:.4g}", met)
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)
            records.append({"case": row.case, "target": target, "seconds": seconds, **spreads})
    for cold, bound, runs in ((False, 2, 7), (True, 30, 3)):
        case = f"import, set-up and first solve, 128³, {'cold' if cold else 'warm'}, in seconds"
        if options.only in case:
            took = spread([_start_up(cold) for _ in range(runs)])
            print(f"| {case} | < {bound} | {took} | | | {'yes' if took.median < bound else 'no'} |")
            records.append({"case": case, "target": f"< {bound}", "C": took})
    if options.out:
        write_json(options.out / "targets.json", rows=records)
        if drawn:
            _draw(options.out / "targets.png", drawn)


if __name__ == "__main__":
    main()
