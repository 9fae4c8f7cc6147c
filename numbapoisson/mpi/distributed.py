"""The distributed pipeline: the same three passes, with transposes between them."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..compiled.buffers import aligned_zeros, require_memory
from ..compiled.clock import COMMUNICATION
from ..layout.messages import (
    ARRIVALS,
    FIRST_SLOT,
    backward_buffers,
    buffer_bytes,
    forward_buffers,
    pass_extents,
)
from ..layout.pieces import PIECE_WORDS, X, Y, Z, fast_axis, piece_of
from ..layout.stages import Layout, Move
from ..pipeline.passes import Passes
from ..pipeline.plane_pass import POTENTIAL
from ..pipeline.request import Request, output_origin
from ..pipeline.scratch import scratch_bytes
from ..pipeline.settings import Settings
from ..schedule.handle import NOT_FINITE_MESSAGE
from .agreement import raise_together, require_equal
from .kernels import add_mpi_kernels
from .scan import Scan
from .transpose import Transpose

_FIELD_NAMES = ("phi", "g_x", "g_y", "g_z")
_NOWHERE = ((0, 0, 0), (0, 0, 0))


class DistributedPipeline:
    """One rank's part. Making it does not communicate; `solve` and `close` are collective."""

    def __init__(
        self, comm: MPI.Comm, settings: Settings, threads: int, layout: Layout, memory_share: float
    ) -> None:
        self.settings, self.threads = settings, threads
        self.lo, self.hi = map(tuple, layout.blocks[comm.rank].tolist())
        self._comm, self._layout, self._memory_share = comm, layout, memory_share
        sizes = buffer_bytes(layout, comm.rank, settings.ghosts, settings.dtype)
        extents = pass_extents(layout, comm.rank, settings.ghosts)
        scratch = sum(scratch_bytes(settings, threads, extent) for extent in extents)
        require_memory(sum(sizes) + scratch, memory_share)
        self._buffers = [aligned_zeros((size,), np.uint8) for size in sizes]
        self._scan, flow = None, None
        if settings.split and len(layout.layers) > 1:
            self._scan = Scan(comm, layout, settings)
            flow = self._scan.flow
        # z pencils have planes of another shape, and so passes with scratch of their own.
        self._all_passes = [Passes(settings, threads, extent, flow) for extent in extents]
        self.passes, self._column_passes = self._all_passes[0], self._all_passes[-1]
        add_mpi_kernels(self.passes, settings)
        if self._scan:
            self.passes.plan.decay = self._scan.decay
        self._routes: dict[tuple[int, ...], list[Transpose]] = {}
        self._x_pencil = tuple(map(tuple, layout.x_pencils[comm.rank].tolist()))
        self._communication = 0.0

    def solve(self, prepare: Callable[[], Request]) -> float:
        """Do the request that `prepare` checks and returns. The result is the stress, if asked."""
        request, axis = self._agree(prepare)
        shift = request.shear_offset / self.settings.box.spacing[Y]
        for passes in self._all_passes:
            passes.plan.shift, passes.plan.fast_axis = shift, axis
        arrived = self._forward(request, self._route(axis))
        routes = [self._route(axis, slot, field) for slot, field in enumerate(request.outputs)]
        self._solve_columns(request, arrived, [route[0] for route in routes])
        for route, (field, out) in zip(routes, request.outputs.items(), strict=True):
            self._backward(route, field, out)
        if not request.with_stress:
            return 0.0
        plan = self._column_passes.plan
        return float(self._reduce([plan.stress_scale * plan.stress_by_mode.sum()], MPI.SUM)[0])

    def _agree(self, prepare: Callable[[], Request]) -> tuple[Request, int]:
        """Check the call on all ranks, and pick the memory order of the messages."""
        error, ballot = None, [1.0, *[0.0] * 5]
        try:
            request = prepare()
            self._reserve(len(request.outputs))
            fields = sum(1 << field for field in request.outputs)
            # A block that is flat in x or z suits either order.
            flat = min(self.hi[X] - self.lo[X], self.hi[Z] - self.lo[Z]) <= 1
            axis = fast_axis(piece_of(request.rho, self.lo))
            ballot = [0, request.t, -request.t, fields, -fields, axis + (0 if flat else 3)]
        except Exception as caught:
            error = caught
        # The greatest of a value and of its negative show whether all ranks have the same.
        failed, latest, earliest, most, fewest, vote = self._reduce(ballot, MPI.MAX)
        if failed:
            raise_together(self._comm, error)
        if latest != -earliest or most != -fewest:
            results = [_FIELD_NAMES[field] for field in request.outputs] or ["the stress"]
            require_equal(self._comm, {"t": request.t, "the results to compute": results})
        return request, int(vote) % 3

    def _reserve(self, fields: int) -> None:
        missing, size = FIRST_SLOT + fields - len(self._buffers), len(self._buffers[FIRST_SLOT])
        if missing > 0:
            require_memory(missing * size, self._memory_share)
            self._buffers += [aligned_zeros((size,), np.uint8) for _ in range(missing)]

    def _route(self, axis: int, *output: int) -> list[Transpose]:
        """The transposes of the density, or of the `output` (slot, field). Each is planned once."""
        key = (axis, *output)
        if key not in self._routes:
            moves: list[Move] = self._layout.forward()
            buffers = forward_buffers(len(moves))
            if output:
                slot, field = output
                moves = self._layout.backward(
                    self.settings.ghosts if field == POTENTIAL else [0] * 3
                )
                buffers = backward_buffers(len(moves), slot)
            dtype, arrivals = self.settings.dtype, self._buffers[ARRIVALS]
            self._routes[key] = [
                Transpose(self._comm, move, dtype, axis, (self._buffers[buffer], arrivals))
                for move, buffer in zip(moves, buffers, strict=True)
            ]
        return self._routes[key]

    def _forward(self, request: Request, route: list[Transpose]) -> Transpose:
        """Take the density to where its columns are solved, and return the last transpose."""
        passes, (to_y, to_x, *to_z) = self.passes, route
        to_y.incoming[-1] = piece_of(request.rho, self.lo)
        self._copy(to_y.held, to_y.incoming[-1:], to_y.outgoing[:-1])
        self._timed(to_y.exchange)
        members = {"source": to_y.incoming, "target": to_x.outgoing, "not_finite": 0}
        passes.run(passes.plan.forward_kernel, to_y.wanted, **members)
        if self._reduce([passes.plan.not_finite], MPI.MAX)[0]:
            error = ValueError(NOT_FINITE_MESSAGE)
            # Name the rank that owns the bad value, or else the one whose sum overflowed.
            raise_together(self._comm, None if np.isfinite(request.rho).all() else error)
            raise_together(self._comm, error if passes.plan.not_finite else None)
        self._timed(to_x.exchange)
        if to_z:
            self._transform_x(to_x, to_z[0], forward=True)
        return route[-1]

    def _solve_columns(self, request: Request, arrived: Transpose, exits: list[Transpose]) -> None:
        passes, in_x_pencils = self._column_passes, self._layout.z_pencils is None
        region = self._x_pencil if in_x_pencils else arrived.wanted
        members = {"source": arrived.incoming, "source_z": _heights(arrived.wanted)}
        if self._scan:
            passes.run(passes.plan.outflow_kernel, region, **members)
            self._timed(self._scan.run)
        longest = max((len(transpose.outgoing) for transpose in exits), default=0)
        targets = np.zeros((len(exits), longest, PIECE_WORDS), np.int64)
        for table, transpose in zip(targets, exits, strict=True):
            table[: len(transpose.outgoing)] = transpose.outgoing
        passes.plan.fields[: len(exits)] = list(request.outputs)
        passes.run(
            passes.plan.plane_kernel,
            region,
            **members,
            targets=targets,
            target_z=_heights(exits[0].held if exits else _NOWHERE),
            slots=len(exits),
            with_stress=request.with_stress,
            from_x=in_x_pencils,
            to_x=in_x_pencils,
        )

    def _backward(self, route: list[Transpose], field: int, out: NDArray[Any]) -> None:
        passes, (*from_z, to_y, to_blocks) = self.passes, route
        self._timed(route[0].exchange)
        if from_z:
            self._transform_x(from_z[0], to_y, forward=False)
        own = to_blocks.outgoing[-1:]
        owns_cells = all(lo < hi for lo, hi in zip(self.lo, self.hi, strict=True))
        if not owns_cells:  # such a rank has no pencils either
            out[...] = 0
            return
        own[0] = piece_of(out, output_origin(field, self.lo, self.settings.ghosts))
        members = {"source": to_y.incoming, "target": to_blocks.outgoing}
        passes.run(passes.plan.inverse_kernel, to_blocks.held, **members)
        self._timed(to_blocks.exchange)
        self._copy(to_blocks.wanted, to_blocks.incoming[:-1], own)
        if passes.plan.gradient_kernel and field == POTENTIAL:
            passes.run(passes.plan.gradient_kernel, _NOWHERE, target=own)

    def _transform_x(self, arrived: Transpose, leaving: Transpose, *, forward: bool) -> None:
        """The x transform alone, between two transposes."""
        heights = _heights(arrived.wanted)
        self.passes.run(
            self.passes.plan.plane_kernel,
            self._x_pencil,
            source=arrived.incoming,
            targets=leaving.outgoing[None],
            source_z=heights,
            target_z=heights,
            solve=False,
            from_x=forward,
            to_x=not forward,
        )
        self._timed(leaving.exchange)

    def _copy(self, region: Any, source: NDArray[np.int64], target: NDArray[np.int64]) -> None:
        if len(source) and len(target):
            self.passes.run(self.passes.plan.copy_kernel, region, source=source, target=target)

    def _reduce(self, values: list[Any], operation: MPI.Op) -> list[float]:
        numbers = np.array(values, np.float64)
        self._timed(lambda: self._comm.Allreduce(MPI.IN_PLACE, numbers, operation))
        return list(numbers.tolist())

    def _timed(self, communicate: Callable[[], None]) -> None:
        start = time.perf_counter()
        communicate()
        self._communication += time.perf_counter() - start

    def seconds(self) -> NDArray[np.float64]:
        """Time so far in each stage. Communication includes waiting for slower ranks."""
        seconds = np.sum([passes.seconds() for passes in self._all_passes], axis=0)
        seconds[COMMUNICATION] = self._communication
        return np.asarray(seconds)

    def close(self) -> None:
        """Free the communicator, which garbage collection would not."""
        if not MPI.Is_finalized():
            self._comm.Free()


def _heights(region: Any) -> tuple[int, int]:
    return region[0][Z], region[1][Z]
