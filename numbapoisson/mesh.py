"""The host code's grid: it checks the arguments and hands them to its program."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .arrays import Shapes, check_apart
from .box import Box, checked_time
from .checks import choice, finite_number, ghost_widths, precision
from .compiled.struct import Struct
from .exchange import door as exchange_door
from .exchange import schedules as exchange_schedules
from .exchange.door import REMAPS, RULES
from .layout.names import X, Z
from .layout.stages import automatic_blocks
from .layout.tilings import Tiling
from .mpi.team import team_of
from .owner import Owner
from .schedule import request
from .schedule.binding import new_blocks
from .schedule.program import Door, Program
from .schedule.steps import exchange
from .schedule.vote import new_call


class Mesh(Owner):
    """A shearing box's grid, as it is shared among ranks. It knows nothing of gravity.

    Fields are indexed [x, y, z] or [variable, x, y, z], with any strides; on a sheet there is no z.

    Parameters
    ----------
    box : the grid and its shear.
    ghosts : layers around each block: one number, or one for each axis.
    dtype : float64 or float32, of every field.
    threads, comm, block, blocks : as for `Solver`. With `comm`, making, calling and closing the
        mesh are collective. A mesh and a solver choose their automatic blocks apart, so pass
        `block=solver.block` to share one.

    >>> box = Box((4, 8), (1.0, 2.0), omega=1.0)
    >>> with Mesh(box, ghosts=1) as mesh:
    ...     field = np.pad(np.ones(box.shape), 1)
    ...     mesh.fill_ghosts(field, t=0.3, remap="linear")
    >>> float(field.min())
    1.0
    """

    def __init__(
        self,
        box: Box,
        *,
        ghosts: int | Sequence[int] = 0,
        dtype: DTypeLike = np.float64,
        threads: int | None = None,
        comm: Any = None,
        block: Sequence[slice] | None = None,
        blocks: Sequence[Sequence[slice]] | None = None,
    ) -> None:
        def checked() -> tuple[tuple[int, ...], np.dtype[Any]]:
            if not isinstance(box, Box):
                raise TypeError(f"box must be a numbapoisson.Box, got {box!r}")
            return ghost_widths(ghosts, len(box.shape)), precision(dtype)

        team = team_of(comm, block)
        widths, real = team.together(checked)
        team.require_equal({"box": box, "ghosts": widths, "dtype": real})
        tiling = team.given_tiling(box.shape, block, blocks) or Tiling.one_each(
            automatic_blocks((*box.shape, 1)[:3], team.size, None)
        )
        count, regions = team.resources(tiling, threads).threads, tiling.owned(team.rank)
        shapes = Shapes(regions, widths, real, blocks is not None)
        self._parts = team.build(lambda link: _Parts(box, tiling, shapes, count, link))
        self._own(box, regions, shapes, count, team, self._parts.program)

    def fill_ghosts(
        self, field: Any, t: float | None = None, remap: str = "fourier", rule: str | None = "copy"
    ) -> None:
        """Fill every ghost of `field` at the time `t`, edges and corners too, in place.

        y is periodic, and f(x + Lx, y) = f(x, y + q Ω Lx t) by `remap`: "fourier", "linear" or
        "limited", as in `kernels.shift_rows`. A y velocity must be given less the background flow.
        Beyond a vacuum face, `rule` is "copy" (repeat the last cell), "gradient" (continue the
        last one) or None (write nothing there). In a periodic box z is periodic, whatever the rule.
        """
        with self._lock:
            program = self._open()
            try:
                time, options = checked_time(self._box, t), (_remap_code(remap), _rule_code(rule))
                fields = self._shapes.state(field)
                check_apart((), [fields], "field")
                self._parts.prepare(request.FILL_GHOSTS)
            except Exception as error:
                program.refuse(error)
            program.run(request.FILL_GHOSTS, time, [(request.FIELD, fields)], options)

    def advect(self, field: Any, dt: float, remap: str = "fourier") -> None:
        """Let the background flow carry `field` for the time `dt`, in place.

        f(x, y) becomes f(x, y + q Ω x dt), as `kernels.shift_rows` gives it on the whole grid,
        however far that is and however y is cut. `field` may have the mesh's ghosts or none.
        They are neither read nor written, so fill them afterwards.
        """
        with self._lock:
            program = self._open()
            try:
                step, code = finite_number("dt", dt), _remap_code(remap)
                ask = request.ADVECT_ROWS if remap == "fourier" else request.ADVECT
                fields = self._shapes.state(field)
                check_apart((), [fields], "field")
                self._parts.prepare(ask)
            except Exception as error:
                program.refuse(error)
            program.run(ask, step, [(request.FIELD, fields)], (code, 0))

    @property
    def handle(self) -> NDArray[np.int64]:
        """What `numbapoisson.jit` needs. Pass it as an argument; it works until `close`."""
        with self._lock:
            program = self._open()
            for ask in request.MESH_ASKS:  # compiled callers cannot plan later
                with contextlib.suppress(MemoryError):
                    self._parts.prepare(ask)
            return program.handle

    def _release(self) -> None:
        del self._parts


def _remap_code(remap: Any) -> int:
    return REMAPS.index(choice("remap", remap, REMAPS))


def _rule_code(rule: Any) -> int:
    if rule is not None and not (isinstance(rule, str) and rule in RULES):
        raise ValueError(f"rule must be 'copy', 'gradient' or None, got {rule!r}")
    return RULES.index(rule)


class _Parts:
    """One rank's share of a mesh: a program whose schedules are planned on demand."""

    def __init__(
        self, box: Box, tiling: Tiling, shapes: Shapes, threads: int, link: Struct
    ) -> None:
        ndim, ghosts, dtype = len(box.shape), (*shapes.ghosts, 0)[:3], shapes.dtype
        blocks, call = (
            new_blocks(tiling.owned(link.rank), ndim, ghosts, dtype.itemsize, shapes.listed),
            new_call(),
        )
        self._arguments = (box, tiling, blocks, dtype, threads, link, call)
        summary = (ndim, dtype.itemsize, -1, -1, -1, *ghosts)
        self.program = Program(call, link, threads, request.NOTHING, summary)
        self.program.add(request.NOTHING, [exchange(link, None, call)])

    @functools.cached_property
    def _exchange(self) -> exchange_schedules.Planner:
        self.program.keeps.append(planner := exchange_schedules.Planner(*self._arguments))
        return planner

    def prepare(self, ask: int) -> None:
        """Plan the schedules of `ask`, unless that is done."""
        if ask in self.program.schedules:
            return
        planner = self._exchange
        plan = {
            request.FILL_GHOSTS: planner.fill_ghosts,
            request.ADVECT: planner.advect,
            request.ADVECT_ROWS: planner.advect_whole_rows,
        }[ask]
        self.program.admit([ask], Door(planner.door, exchange_door.accept))
        self.program.add(ask, [plan(axis) for axis in (X, Z)])
