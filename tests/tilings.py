"""Tilings of a grid by one cuboid a rank, as host codes might have them."""

import itertools

import numpy as np


def grid_tiling(shape, parts, rng=None):
    """`parts[axis]` cuts on each axis: even ones, or with `rng` uneven ones in a random order."""
    cuts = []
    for n, count in zip(shape, parts, strict=True):
        inner = [n * i // count for i in range(1, count)]
        if rng is not None:
            inner = sorted(rng.integers(0, n + 1, count - 1).tolist())
        cuts.append([slice(*ends) for ends in itertools.pairwise([0, *inner, n])])
    blocks = list(itertools.product(*cuts))
    return blocks if rng is None else [blocks[i] for i in rng.permutation(len(blocks))]


def irregular_tiling(shape, ranks, rng):
    """Random cuts of random blocks, so that faces do not line up and some blocks are empty."""
    blocks = [tuple(slice(0, n) for n in shape)]
    while len(blocks) < ranks:
        block, axis = blocks.pop(rng.integers(len(blocks))), rng.integers(len(shape))
        lo, hi = block[axis].start, block[axis].stop
        cut = int(rng.integers(lo, hi + 1))
        for part in (slice(lo, cut), slice(cut, hi)):
            blocks.append((*block[:axis], part, *block[axis + 1 :]))
    return [blocks[i] for i in rng.permutation(ranks)]


def factorings(ranks, ndim=3):
    """Every way to write `ranks` as a product of cuts on each axis."""
    every = itertools.product(range(1, ranks + 1), repeat=ndim)
    return [parts for parts in every if np.prod(parts) == ranks]


def dealt(blocks, ranks, rng):
    """Each rank's share of `blocks`, at random, so that some ranks may have none."""
    owners = rng.integers(ranks, size=len(blocks))
    return [[b for b, o in zip(blocks, owners, strict=True) if o == rank] for rank in range(ranks)]


def assert_parts(parts, whole, blocks, ghosts=None, tolerance=1e-12):
    """Each of `parts` is its block of `whole`, with ghosts; or zero if the block has no cells."""
    for part, block in zip(parts, blocks, strict=True):
        widths = ghosts or [0] * len(block)
        cuts = (slice(c.start, c.stop + 2 * n) for c, n in zip(block, widths, strict=True))
        expected = whole[(..., *cuts)] * all(c.stop > c.start for c in block)
        assert part.shape == expected.shape, block
        assert abs(part - expected).max(initial=0) <= tolerance * abs(whole).max(), block
