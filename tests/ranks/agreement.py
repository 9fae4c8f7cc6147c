"""Distributed results equal the one-process ones."""

import numpy as np

from numbapoisson import VGF, Box, Solver, Sweep, analytic
from numbapoisson.layout import messages
from numbapoisson.layout.pieces import X, Z
from numbapoisson.layout.regions import region_of
from numbapoisson.layout.stages import plan_layout
from numbapoisson.mpi.transpose import Transpose
from numbapoisson.vertical.method import Split

from ..poison import poison
from ..tilings import factorings, grid_tiling, irregular_tiling

SIZE = (3.0, 5.0, 2.0)


def compare(comm, box, block, order="C", t=0.83, **options):
    rho = np.random.default_rng(1).random(box.shape)
    tolerance = 2e-5 if options.get("dtype") == np.float32 else 1e-12
    with Solver(box, threads=1, planner="estimate", **options) as alone:
        phi, g = alone.potential_and_acceleration(rho, t)
        stress = alone.stress(rho, t)
    with Solver(box, comm=comm, block=block, planner="estimate", **options) as solver:
        cuts = solver.block
        padded = tuple(
            slice(c.start, c.stop + 2 * n) for c, n in zip(cuts, solver.ghosts, strict=True)
        )
        mine = np.array(rho[cuts], order=order)
        poison(solver)
        results = [solver.potential(mine, t), solver.acceleration(mine, t)]
        results += solver.potential_and_acceleration(mine, t)
        context = (box, cuts, order, options)
        assert abs(solver.stress(mine, t) - stress) <= tolerance * abs(g).max() ** 2, context
        for result, whole, part in zip(
            results, (phi, g) * 2, (padded, (..., *cuts)) * 2, strict=True
        ):
            assert result.shape == whole[part].shape, context
            error = abs(result - whole[part]).max() if mine.size else abs(result).sum()
            assert error <= tolerance * abs(whole).max(), (error, context)


def regular_tilings(comm):
    box = Box((13, 34, 11), SIZE, omega=1.0, center=(1.0, -2.0, 0.5))
    for n, parts in enumerate([None, *factorings(comm.size)]):
        block = parts and grid_tiling(box.shape, parts)[comm.rank]
        for method in ("vgf", "sweep", "lattice"):
            compare(comm, box, block, "CF"[n % 2], method=method, ghosts=2)


def random_cases(comm, count=36):
    """Uneven and irregular blocks, empty ranks, thin blocks, and every option."""
    rng = np.random.default_rng(comm.size)
    methods = ["vgf", Sweep(8), "sasha", Sweep(2), VGF(alpha=1.1, padding=4), "sweep", Sweep(4)]
    methods += ["lattice"] * 4
    for case in range(count):
        ndim = 2 if case % 8 == 7 else 3
        shape = tuple(int(n) for n in rng.choice([1, 2, 3, 5, 7, 12, 17, 36], ndim))
        vertical = "periodic" if case % 8 == 4 else "vacuum"
        box = Box(shape, SIZE[:ndim], omega=1.0, vertical=vertical)
        choices = factorings(comm.size, ndim)
        blocks = [
            irregular_tiling(shape, comm.size, rng),
            grid_tiling(shape, choices[rng.integers(len(choices))], rng),
            [None] * comm.size,
        ][case % 3]
        compare(
            comm,
            box,
            blocks[comm.rank],
            order=str(rng.choice(["C", "F"], comm.size)[comm.rank * (case % 2)]),
            t=rng.uniform(-3, 3),
            method=methods[case % len(methods)],
            remap=str(rng.choice(["fourier", "linear"])),
            ghosts=tuple(rng.integers(0, 4, ndim)),
            ghost_rule=str(rng.choice(["vacuum", "gradient"])),
        )


def single_precision(comm):
    box = Box((20, 18, 19), SIZE, omega=1.0)
    block = irregular_tiling(box.shape, comm.size, np.random.default_rng(3))[comm.rank]
    compare(comm, box, block, dtype=np.float32, ghosts=1)
    compare(comm, box, None, dtype=np.float32, ghosts=1, method="sweep")
    compare(comm, box, block, dtype=np.float32, ghosts=1, method="lattice")


def sweep_on_slabs(comm):
    """Slabs of one plane, and tall ones of which the outflow reads only the ends."""
    for nz, height in ((comm.size, 2.0), (comm.size + 3, 2.0), (40 * comm.size, 30.0 * comm.size)):
        box = Box((6, 24, nz), (3.0, 5.0, height), omega=1.0)
        block = grid_tiling(box.shape, (1, 1, comm.size))[comm.rank]
        compare(comm, box, block, method=Sweep(8), ghosts=3)
        compare(comm, box, block, method="lattice", ghosts=3)
        ring = Box(box.shape, box.size, omega=1.0, vertical="periodic")
        compare(comm, ring, block, method="lattice", ghosts=3)
        block = irregular_tiling(box.shape, comm.size, np.random.default_rng(nz))[comm.rank]
        compare(comm, ring, block, method="lattice", ghosts=(1, 0, 5))


def absolute_amplitude(comm):
    box = Box((11, 13, 61), (4.0, 5.0, 6.0), omega=1.0)
    exact = analytic.gaussian_slab(box, height=0.35)
    exact += analytic.shearing_wave(box, 0.4, (-1, 1), height=0.35)
    with Solver(box, G=0.7, comm=comm) as solver:
        phi, truth = solver.potential(exact.density()[solver.block], 0.4), exact.potential(G=0.7)
        assert abs(phi - truth[solver.block]).max(initial=0) < 1e-11 * abs(truth).max()
        assert (solver.timings["communication"] > 0) == (comm.size > 1)


def sub_communicator(comm):
    half = comm.Split(comm.rank % 2, -comm.rank)
    compare(half, Box((9, 8 + comm.rank % 2, 7), SIZE, omega=1.0), None, ghosts=1)
    half.Free()


def split_messages(comm):
    most, messages.MAX_MESSAGE_BYTES = messages.MAX_MESSAGE_BYTES, 1000
    box = Box((12, 14, 10), SIZE, omega=1.0)
    compare(comm, box, grid_tiling(box.shape, (1, comm.size, 1))[comm.rank], ghosts=1)
    compare(comm, box, grid_tiling(box.shape, (1, 1, comm.size))[comm.rank], method="sweep")
    messages.MAX_MESSAGE_BYTES = most


def cube_of_blocks(comm):
    side = round(comm.size ** (1 / 3))
    box = Box((32, 40, 24), SIZE, omega=1.0)
    for method in ("vgf", "sweep"):
        compare(comm, box, grid_tiling(box.shape, (side,) * 3)[comm.rank], method=method, ghosts=2)


def _views(pieces, buffers, dtype):
    for address, *piece in pieces.tolist():
        for buffer in buffers:
            offset = address - buffer.ctypes.data
            if 0 <= offset < len(buffer):
                lo, hi, strides = np.reshape(piece, (3, 3))
                view = np.ndarray(hi - lo, dtype, buffer, offset, strides)
                yield view, np.indices(hi - lo) + lo[:, None, None, None]


def each_transpose(comm):
    """Every cell that arrives holds its own global index, and every wanted cell arrives."""
    rng, shape = np.random.default_rng(5), (7, 10, 9)
    tilings = [grid_tiling(shape, parts) for parts in factorings(comm.size)]
    for n, tiling in enumerate([*tilings, irregular_tiling(shape, comm.size, rng)]):
        layout = plan_layout(
            np.array([region_of(b, shape) for b in tiling]), shape, Split(2) if n % 2 else None
        )
        for move in layout.forward() + layout.backward((1, 2, 2)):
            buffers = np.full(2**16, 255, np.uint8), np.full(2**16, 255, np.uint8)
            dtype = complex if move.spectral else float
            transpose = Transpose(comm, move, np.dtype(float), (X, Z)[n // 2 % 2], buffers)
            for view, (i, j, k) in _views(transpose.outgoing, buffers, dtype):
                view[...] = 10000 * i + 100 * j + k
            transpose.exchange()
            count = 0
            for view, (i, j, k) in _views(transpose.incoming, buffers, dtype):
                assert np.array_equal(view, 10000 * i + 100 * j + k)
                count += view.size
            kept = next((s.region for s in move.sends(comm.rank) if s.peer == comm.rank), None)
            if kept is not None and not move.spectral:
                count += np.prod(kept[1] - kept[0])
            assert count == np.prod(np.subtract(*transpose.wanted[::-1]))
