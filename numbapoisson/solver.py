"""The solver: it checks the arguments and picks a pipeline."""

from __future__ import annotations

import contextlib
import functools
import threading
import weakref
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import arrays
from .box import Box, shear_speed
from .compiled.clock import STAGES
from .pipeline.local import LocalPipeline
from .pipeline.plane_pass import FORCE_X, POTENTIAL
from .pipeline.request import Request
from .pipeline.settings import checked_settings, checked_threads
from .schedule.handle import CLOSED_MESSAGE
from .vertical.method import Method

if TYPE_CHECKING:
    from .mpi.distributed import DistributedPipeline

Array = NDArray[Any]


class Solver:
    """Solves ∇²Φ = 4πGρ in a shearing box. Make it once, and call it every step.

    Arrays are indexed [x, y, z], with any strides, and results have the memory order of `rho`.
    In vacuum, Φ is the convolution of 4πGρ with −exp(−k|z|)/2k, and |z|/2 for k = 0, with no
    constant added. A periodic box and a sheet drop the mean density and give a zero mean.

    Parameters
    ----------
    box : the grid and its shear.
    G : the gravitational constant.
    method : "lattice" for clumps, shocks and particles; "vgf", "sasha" or "sweep" for smooth
        discs; or a `Lattice`, `VGF`, `SASHA` or `Sweep`. In a periodic box and on a sheet, all
        but the lattice stand for the one spectral method.
    remap : "fourier" or "linear" interpolation of the shear along y.
    ghosts : layers around the potential: one number, or one for each axis.
    ghost_rule : above and below a vacuum box, the "vacuum" potential or the last "gradient".
    dtype : float64 or float32, for the work and the results.
    threads : by default Numba's setting; under MPI, this rank's share of its node.
    comm : an mpi4py communicator. Arrays are then this rank's block, and making, calling
        and closing the solver are collective.
    block : the cells that this rank owns, as slices of the grid. Chosen for you by default.
    softening : for a sheet, the length ε in Φ̂ = −2πG Σ̂ exp(−kε) / k.
    planner : "measure" times FFTW's algorithms; "estimate" picks the same ones in every run.

    >>> box = Box((8, 8, 16), (4.0, 4.0, 2.0), omega=1.0)
    >>> with Solver(box, method="sweep", ghosts=2) as solver:
    ...     solver.potential(np.ones(box.shape), t=0.3).shape
    (12, 12, 20)
    """

    def __init__(
        self,
        box: Box,
        *,
        G: float = 1.0,
        method: str | Method = "vgf",
        remap: str = "fourier",
        ghosts: int | Sequence[int] = 0,
        ghost_rule: str = "vacuum",
        dtype: DTypeLike = np.float64,
        threads: int | None = None,
        comm: Any = None,
        block: Sequence[slice] | None = None,
        softening: float = 0.0,
        planner: str = "measure",
    ) -> None:
        read_settings = functools.partial(
            checked_settings,
            box,
            G=G,
            method=method,
            remap=remap,
            ghosts=ghosts,
            ghost_rule=ghost_rule,
            dtype=dtype,
            softening=softening,
            planner=planner,
        )
        pipeline: LocalPipeline | DistributedPipeline
        if comm is not None:
            from .mpi.start import open_pipeline  # importing it starts MPI

            pipeline = open_pipeline(comm, read_settings, block, threads)
        elif block is not None:
            raise ValueError(f"block needs comm: without it one process owns all, got {block!r}")
        else:
            pipeline = LocalPipeline(read_settings(), checked_threads(threads))
        self._pipeline: LocalPipeline | DistributedPipeline | None = pipeline
        self._settings, self._threads = pipeline.settings, pipeline.threads
        self._block = tuple(map(slice, pipeline.lo, pipeline.hi))[: len(box.shape)]
        self._shape = tuple(cut.stop - cut.start for cut in self._block)
        self._padded = tuple(n + 2 * g for n, g in zip(self._shape, self.ghosts, strict=True))
        self._vector = (len(self._shape), *self._shape)
        self._seconds = np.zeros(len(STAGES))
        self._lock = threading.Lock()
        # A handle must learn that its solver is gone. MPI may only be called collectively.
        is_local = isinstance(pipeline, LocalPipeline)
        self._finalizer = weakref.finalize(self, pipeline.close) if is_local else pipeline.close

    def potential(self, rho: ArrayLike, t: float | None = None, out: Array | None = None) -> Array:
        """Φ at the time `t`, of shape (nx + 2 gx, ny + 2 gy, nz + 2 gz).

        `rho` is any real array of the block's shape, or of Φ's, whose ghosts are then ignored.
        `t` may be left out if the box does not shear. After an error `out` is untouched.
        """
        return self._solve(rho, t, out, (self._padded,))[0][0]

    def acceleration(
        self, rho: ArrayLike, t: float | None = None, out: Array | None = None
    ) -> Array:
        """g = −∇Φ from the method's own derivatives, of shape (3, nx, ny, nz), with no ghosts.

        For a sheet it is the acceleration in the plane, of shape (2, nx, ny).

        The lattice gives the central difference of Φ. The other methods' derivatives are
        spectral in x and y, and ring around a shock or a clump of a cell or two: along the
        grid's axes, every second cell is then pushed away, even far off. For such a density use
        `method="lattice"`, or take central differences of the potential, as
        `kernels.add_momentum_source` does.
        """
        return self._solve(rho, t, out, (self._vector,))[0][0]

    def potential_and_acceleration(
        self, rho: ArrayLike, t: float | None = None, out: tuple[Array, Array] | None = None
    ) -> tuple[Array, Array]:
        """(Φ, g), as the two methods give them, from one forward transform."""
        phi, g = self._solve(rho, t, out, (self._padded, self._vector))[0]
        return phi, g

    def stress(self, rho: ArrayLike, t: float | None = None) -> float:
        """The gravitational stress g_x g_y / 4πG, averaged over the cells of the whole box.

        That volume is Lx Ly Lz: it leaves out the field above and below the box. A sheet has no
        volume, so its stress is integrated over all z and averaged over Lx Ly. The sum is taken
        over Fourier modes, with no inverse transform. Every rank gets the same number.
        """
        return self._solve(rho, t, None, ())[1]

    def _solve(
        self, rho: Any, t: Any, out: Any, shapes: tuple[tuple[int, ...], ...]
    ) -> tuple[list[Array], float]:
        """Return results of the `shapes`, which tell Φ from g; with none, the stress instead."""
        results: list[Array] = []

        # The pipeline calls this, so that under MPI it can share an error with the other ranks.
        def prepare() -> Request:
            if t is None and shear_speed(self.box):
                raise ValueError("t must be given, as a number, because the box shears; got None")
            time = 0.0 if t is None else t
            offset = self.box.shear_offset(time)
            density = arrays.density(rho, self._shape, self._padded, self.dtype)
            results.extend(arrays.outputs(out, shapes, density, rho))
            fields: dict[int, Array] = {}
            for result in results:
                is_potential = result.ndim == density.ndim
                fields.update({POTENTIAL: result} if is_potential else enumerate(result, FORCE_X))
            return Request(density, float(time), offset, fields, with_stress=not shapes)

        with self._lock:
            return results, self._open().solve(prepare)

    def _open(self) -> LocalPipeline | DistributedPipeline:
        if self._pipeline is None:
            raise ValueError(CLOSED_MESSAGE)
        return self._pipeline

    @property
    def handle(self) -> NDArray[np.int64]:
        """What `numbapoisson.jit` needs. Pass it as an argument; it works until `close`."""
        with self._lock:
            pipeline = self._open()
            if not isinstance(pipeline, LocalPipeline):
                raise ValueError("handle needs a solver on one process; under MPI call the solver")
            # Compiled callers cannot allocate later, and untouched pages cost nothing.
            with contextlib.suppress(MemoryError):
                pipeline.reserve(1 + len(self._shape))
            return pipeline.handle

    @property
    def box(self) -> Box:
        """The grid."""
        return self._settings.box

    @property
    def block(self) -> tuple[slice, ...]:
        """The cells that this process owns: `rho_global[solver.block]` is its density."""
        return self._block

    @property
    def ghosts(self) -> tuple[int, ...]:
        """Layers around the potential on each axis."""
        return self._settings.ghosts[: len(self._block)]

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the results."""
        return self._settings.dtype

    @property
    def threads(self) -> int:
        """The threads that a solve uses in this process."""
        return self._threads

    @property
    def timings(self) -> dict[str, float]:
        """Seconds that this process has spent so far in each stage, as the mean over threads.

        The stages are "transforms", "columns", "packing", "communication" and "ghosts".
        """
        pipeline = self._pipeline
        seconds = self._seconds if pipeline is None else pipeline.seconds()
        return dict(zip(STAGES, seconds.tolist(), strict=True))

    def close(self) -> None:
        """Free the workspace and any communicator. Closing twice does nothing."""
        with self._lock:
            if self._pipeline is not None:
                self._seconds = self._pipeline.seconds()
                self._finalizer()
                self._pipeline, self._finalizer = None, lambda: None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Solver cannot be copied or pickled; make a new one from its Box")
