"""The index arithmetic of the MPI layer, with no MPI."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from numbapoisson.layout.messages import buffer_bytes, plan_mail
from numbapoisson.layout.pieces import X, Z
from numbapoisson.layout.regions import cells, check_tiling, region_of
from numbapoisson.layout.rounds import scan_rounds
from numbapoisson.layout.stages import automatic_blocks, plan_layout
from numbapoisson.vertical.method import Split

from ..tilings import factorings, grid_tiling, irregular_tiling

FLOAT = np.dtype(float)
shapes = st.tuples(*[st.integers(1, 14)] * 3)


def regions(tiling, shape):
    return np.array([region_of(block, shape) for block in tiling])


@st.composite
def layouts(draw):
    shape, ranks = draw(shapes), draw(st.integers(1, 24))
    halo = min(draw(st.integers(0, 4)), max(1, shape[2] // 2))
    halo = draw(st.sampled_from([None, Split(halo), Split(0, periodic=True)]))
    rng, parts = (
        np.random.default_rng(draw(st.integers(0, 999))),
        draw(st.sampled_from(factorings(ranks))),
    )
    blocks = [
        automatic_blocks(shape, ranks, halo),
        regions(irregular_tiling(shape, ranks, rng), shape),
        regions(grid_tiling(shape, parts, rng), shape),
        regions(grid_tiling(shape, parts), shape),
    ][draw(st.integers(0, 3))]
    return plan_layout(blocks, shape, halo)


def cell_list(region):
    return [tuple(region[0] + index) for index in np.ndindex(*np.maximum(region[1] - region[0], 0))]


@given(layouts(), st.tuples(*[st.integers(0, 3)] * 3))
def test_every_wanted_cell_arrives_once_and_both_ends_agree(layout, ghosts):
    for move in layout.forward() + layout.backward(ghosts):
        for rank, wanted in enumerate(move.wanted):
            parts = move.receives(rank)
            assert sorted(c for part in parts for c in cell_list(part.region)) == cell_list(wanted)
            for peer, region, lift in parts:
                (sent,) = (s for s in move.sends(peer) if (s.peer, s.lift) == (rank, lift))
                assert np.array_equal(sent.region + np.array([0, 0, lift]), region)


@given(layouts())
def test_every_stage_tiles_its_grid_and_is_whole_on_its_axis(layout):
    nx, _, nz = layout.shape
    spectrum = (nx, layout.modes, nz)
    stages = [(layout.y_pencils, layout.shape, 1), (layout.x_pencils, spectrum, 0)]
    if not layout.split:
        stages.append(
            (layout.x_pencils if layout.z_pencils is None else layout.z_pencils, spectrum, 2)
        )
    for pencils, shape, axis in stages:
        for rank in range(len(pencils)):
            check_tiling(pencils, shape, rank)
        assert (pencils[cells(pencils) > 0][:, :, axis] == (0, shape[axis])).all()
        assert not cells(pencils)[cells(layout.blocks) == 0].any()


@given(layouts())
def test_parcels_fit_their_buffers_and_carry_no_padding(layout):
    for rank in range(len(layout.blocks)):
        room = max(buffer_bytes(layout, rank, (1, 2, 1), FLOAT))
        for move in layout.forward() + layout.backward((1, 2, 1)) + layout.backward((0, 0, 0)):
            for parcels in plan_mail(move, rank, FLOAT, X):
                end = 0
                for parcel in parcels:
                    assert end <= parcel.offset <= room - parcel.size
                    end = parcel.offset + parcel.size
                    if parcel.peer != rank:
                        assert parcel.size == cells(parcel.region) * (16 if move.spectral else 8)


def peers(layout, rank, ghosts=(0, 0, 0)):
    return [
        {s.peer for s in m.sends(rank)} - {rank} for m in layout.forward() + layout.backward(ghosts)
    ]


def test_the_sweep_on_z_slabs_talks_only_to_neighbours():
    shape = (512, 512, 512)
    blocks = automatic_blocks(shape, 64, Split(3))
    assert np.array_equal(blocks, regions(grid_tiling(shape, (1, 1, 64)), shape))
    assert peers(plan_layout(blocks, shape, Split(3)), 20, (2, 2, 2)) == [
        set(),
        {19, 21},
        {19, 21},
        set(),
    ]


def test_exchanges_stay_within_a_row_of_blocks_and_the_sweep_never_moves_z():
    shape = (64, 64, 64)
    blocks = regions(grid_tiling(shape, (4, 4, 4)), shape)
    assert [len(group) for group in peers(plan_layout(blocks, shape, None), 21)][:3] == [3, 7, 7]
    assert np.array_equal(plan_layout(blocks, shape, Split(3)).x_pencils[:, :, Z], blocks[:, :, Z])


@pytest.mark.parametrize("halo", [None, Split(0), Split(3)])
@pytest.mark.parametrize("ranks", [2, 7, 48, 128, 1000, 4096])
def test_automatic_blocks_are_balanced_pencils(ranks, halo):
    sizes = cells(automatic_blocks((512, 512, 512), ranks, halo))
    assert sizes.sum() == 512**3 and sizes.max() < 1.35 * sizes.mean()


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("layers", [2, 3, 4, 5, 8, 9, 10, 64, 100])
def test_the_scan_sums_every_layer_once_in_a_logarithmic_number_of_rounds(layers, periodic):
    shape = (4, 64, 3 * layers)
    blocks = regions(grid_tiling(shape, (1, 1, layers)), shape)
    layout = plan_layout(blocks, shape, Split(0, periodic))
    plans = [scan_rounds(layout, rank, np.full(33, shape[Z])) for rank in range(layers)]
    assert len(plans[0]) <= 1 + (1 + periodic) * math.ceil(math.log2(layers))
    summed = [([], []) for _ in range(layers)]  # of (layer, the cells that it decayed over)
    for rounds in zip(*plans, strict=True):
        before, summed = summed, [tuple(map(list, own)) for own in summed]
        for rank, (_, receives, passes_sums) in enumerate(rounds):
            for hop in receives:
                assert hop._replace(peer=rank) in rounds[hop.peer].sends
                terms = before[hop.peer][hop.direction] if passes_sums else [(hop.peer, 0)]
                summed[rank][hop.direction].extend((n, gap + hop.gap) for n, gap in terms)
        assert sum(len(r.sends) - len(r.receives) for r in rounds) == 0
    for rank, sums in enumerate(summed):
        for way, terms in zip((-1, 1), sums, strict=True):
            others = [(rank + way * n, 3 * (n - 1)) for n in range(1, layers)]
            expected = [(n % layers, gap) for n, gap in others if periodic or 0 <= n < layers]
            assert sorted(terms) == sorted(expected)


@pytest.mark.parametrize("ranks", [2, 64])
def test_messages_for_4096_cubed_fit_32_bit_counts(ranks):
    shape = (4096,) * 3
    move = plan_layout(automatic_blocks(shape, ranks, None), shape, None).forward()[1]
    parcels = [p for p in plan_mail(move, 0, FLOAT, Z).departures if p.peer]
    sizes = [span.stop - span.start for parcel in parcels for span in parcel.spans()]
    assert max(sizes) < 2**31
    assert sum(sizes) == 16 * 4096 * (4096 // ranks) * (2049 - 2049 // ranks) > 2**32
