"""Time shifts along y against a plain scipy.fft recipe and against a copy, on one thread."""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from scipy import fft

from numbapoisson import Mesh, kernels

from .timing import Spread, in_turns, sheared_box, spread, trial

_SHAPES = [(64, 64, 64), (64, 256, 64), (64, 1024, 64), (1024, 1024)]
_STEP = 0.1  # carries the outermost row of a cube nearly five cells
#: For each column: ours, its yardstick, and the most that their ratio should be.
_COLUMNS = [
    ("shift_rows, fourier", "the recipe", 1.0),
    ("Mesh.advect, fourier", "the recipe", 0.5),
    ("shift_rows, linear", "a copy", 5.0),
    ("shift_rows, limited", "a copy", 5.0),
]


def _ratios(shape: tuple[int, ...], order: Any, rounds: int) -> list[Spread]:
    box = sheared_box(shape)
    field = np.array(np.random.default_rng(0).random(shape), order=order)
    out, shifts = np.empty_like(field), box.q * box.x * _STEP / box.spacing[1]

    def recipe() -> None:
        phases = np.exp(2j * np.pi * np.outer(shifts, fft.rfftfreq(shape[1])))
        spectrum = fft.rfft(field, axis=1)
        spectrum *= phases.reshape(phases.shape + (1,) * (len(shape) - 2))
        fft.irfft(spectrum, shape[1], axis=1, overwrite_x=True)

    with Mesh(box, threads=1) as mesh:
        works: dict[str, Callable[[], object]] = {
            "a copy": lambda: np.copyto(out, field),
            "the recipe": recipe,
            "shift_rows, fourier": lambda: kernels.shift_rows(field, shifts, out, "fourier"),
            "Mesh.advect, fourier": lambda: mesh.advect(out, _STEP, "fourier"),
            "shift_rows, linear": lambda: kernels.shift_rows(field, shifts, out, "linear"),
            "shift_rows, limited": lambda: kernels.shift_rows(field, shifts, out, "limited"),
        }
        seconds = dict(zip(works, in_turns([*map(trial, works.values())], rounds), strict=True))
    return [spread(seconds[ours] / seconds[base]) for ours, base, _ in _COLUMNS]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m perf.shifts", description=__doc__)
    parser.add_argument("--rounds", type=int, default=11)
    rounds = parser.parse_args().rounds
    numba.set_num_threads(1)
    heads = " | ".join(f"{ours} / {base}, ≤ {bound:g}" for ours, base, bound in _COLUMNS)
    print(f"| grid | order | {heads} | met |\n" + "|---" * (3 + len(_COLUMNS)) + "|")
    for shape, order in itertools.product(_SHAPES, "CF"):
        ratios = _ratios(shape, order, rounds)
        met = all(r.median <= bound for r, (*_, bound) in zip(ratios, _COLUMNS, strict=True))
        cells = ("×".join(map(str, shape)), order, *ratios, "yes" if met else "no")
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
