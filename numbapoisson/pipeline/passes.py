"""The compiled passes of one solver, ready to launch on its threads."""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from ..compiled.clock import STAGES
from ..compiled.decorators import Function, entry, inner
from ..compiled.threads import run_workers
from ..layout.pieces import Z
from ..vertical.method import ColumnGrid
from .plan import new_plan
from .plane_pass import plane_pass
from .scratch import Extent, new_worker
from .settings import Settings
from .y_passes import forward_pass, gradient_pass, inverse_pass


@inner
def launch(plan: Any, kernel: int) -> None:
    """Run one pass, as `plan` describes it, on the solver's threads."""
    plan.tickets[0] = 0
    run_workers(kernel, plan.workers, plan.pool)


class Passes:
    """The passes of one process, with scratch for an `extent`.

    With `flow`, of [direction, ky, kx], a method with a halo takes in what the other parts of
    its columns contribute.
    """

    def __init__(
        self, settings: Settings, threads: int, extent: Extent, flow: NDArray[Any] | None = None
    ) -> None:
        planes, modes, pencil = extent
        box, dtype = settings.box, settings.complex_dtype
        grid = ColumnGrid(
            settings.shape[Z],
            planes,
            modes,
            settings.ghosts[Z],
            settings.unit,
            dtype,
            settings.planner,
        )
        self.plan = new_plan(settings, grid, threads)
        flow = np.zeros((0, 0, 0), dtype) if flow is None else flow
        prepared = [settings.method.prepare(grid) for _ in range(threads)]
        self.methods = [own for _, own in prepared]
        self.workers = [
            new_worker(settings, grid, self.plan, own, pencil, flow) for own in self.methods
        ]
        self.plan.workers[:] = [worker.address for worker in self.workers]
        columns, (solve, own) = self.workers[0].columns, prepared[0]
        self.plan.column_kernel = entry(solve, columns.type, own.type).address
        self.plan.forward_kernel = self.compile(forward_pass)
        self.plan.plane_kernel = self.compile(plane_pass)
        self.plan.inverse_kernel = self.compile(inverse_pass)
        if settings.ghost_rule == "gradient" and box.vertical == "vacuum":
            self.plan.gradient_kernel = self.compile(gradient_pass)

    def compile(self, kernel: Function) -> int:
        """The address of `kernel(work)`, for `launch`."""
        return entry(kernel, self.workers[0].type).address

    def run(self, kernel: int, region: Any, **members: Any) -> None:
        """From Python, set the `members` of the plan and run a pass over `region`."""
        self.plan.lo, self.plan.hi = region
        for name, value in members.items():
            setattr(self.plan, name, value)
        entry(launch, self.plan.type, numba.int64).call(self.plan.address, kernel)

    def seconds(self) -> NDArray[np.float64]:
        """Time so far in each of the `STAGES`, as the mean over threads."""
        clocks = [worker.columns.clock[: len(STAGES)] for worker in self.workers]
        return np.asarray(np.mean(clocks, axis=0) / 1e9)
