"""A run: its grid, its gas and its clock."""

from __future__ import annotations

import math
import sys
import time
from typing import Any

import numba
import numpy as np

from numbapoisson import Box, Solver

from . import ranks
from .scheme import Array, Model, fastest_crossing
from .step import State, orbital_advection, step

_COURANT = 0.8  # for rates summed over the axes
_PROGRESS_SECONDS = 5.0


class Simulation:
    """Isothermal, self-gravitating gas in `box`. In vacuum it is stratified, between two lids."""

    def __init__(
        self, box: Box, *, sound_speed: float, G: float, method: Any = "vgf", comm: Any = None
    ) -> None:
        self.box, self.G, self.comm, self.t, self.steps = box, G, comm, 0.0, 0
        ghosts = (2, 2 * (box.shape[1] > 1), 2 * (box.shape[2] > 1))
        block = None if comm is None else ranks.slab(box.shape[0], comm)
        self.solver = Solver(box, G=G, method=method, ghosts=ghosts, comm=comm, block=block)
        numba.set_num_threads(self.solver.threads)
        self._handle = self.solver.handle if comm is None else None
        shape = [cut.stop - cut.start for cut in self.solver.block]
        self._inside: Any = (..., *(slice(g, g + n) for g, n in zip(ghosts, shape, strict=True)))
        padded = [n + 2 * g for g, n in zip(ghosts, shape, strict=True)]
        u, half, w = np.ones((3, 4, *padded))
        self._state = State(u, half, w, np.zeros(padded))
        lids = box.vertical == "vacuum"
        pull = np.pad(-(box.omega**2) * box.z * lids, ghosts[2])
        self._model = Model(
            spacing=np.array(box.spacing),
            ghosts=np.array(ghosts),
            x=box.x[self.solver.block[0]],
            vertical_pull=np.tile(pull, padded[1]),
            sound_speed=float(sound_speed),
            omega=box.omega,
            q=box.q,
            length_x=box.size[0],
            lids=lids,
            floor=0.0,
            threads=self.solver.threads,
        )

    def start_from(
        self, density: Any, velocity: Any = (0.0, 0.0, 0.0), floor: float = 1e-10
    ) -> None:
        """Set the gas from fields on the whole grid. `velocity` is less the background flow."""
        for v, factor in enumerate((1.0, *velocity)):
            field = np.broadcast_to(density * factor, self.box.shape)
            self._state.u[v][self._inside] = field[self.solver.block]
        self._model = self._model._replace(floor=float(floor))

    def gas(self) -> Array:
        """(ρ, u_x, u_y, u_z) on the whole grid, on every rank."""
        u = self._state.u[self._inside]
        u = u.copy() if self.comm is None else np.concatenate(self.comm.allgather(u), axis=1)
        u[1:] /= u[0]
        return u

    def run_to(self, end: float, *, most_steps: float = math.inf) -> None:
        """Advance to the time `end`, with a line of progress every few seconds."""
        state, model, carried_to = self._state, self._model, self.t
        last_step, reported = self.steps + most_steps, time.perf_counter()
        while self.t < end and self.steps < last_step:
            dt = (end - self.t) / math.ceil((end - self.t) / self._stable_step())
            middle = self.t + dt / 2
            orbital_advection(state.u, middle - carried_to, model)
            if self.comm is None:
                step(state, middle, dt, model, self._handle)
            else:
                ranks.step(state, middle, dt, model, self.solver, self.comm)
            self.t = end if dt == end - self.t else self.t + dt
            carried_to, self.steps = middle, self.steps + 1
            if time.perf_counter() > reported + _PROGRESS_SECONDS:
                reported = time.perf_counter()
                if self.comm is None or self.comm.rank == 0:
                    print(f"step {self.steps}: t = {self.t:.4g} of {end:g}", file=sys.stderr)
        orbital_advection(state.u, self.t - carried_to, model)

    def _stable_step(self) -> float:
        rate = max(fastest_crossing(self._state.u, self._model), 4 * abs(self.box.omega))
        return float(_COURANT / (rate if self.comm is None else max(self.comm.allgather(rate))))
