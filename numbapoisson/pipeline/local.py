"""The one-process pipeline: three passes through one half spectrum, driven by compiled code."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from ..box import reduce_offset, shear_speed
from ..compiled.buffers import aligned_zeros, require_memory
from ..compiled.decorators import entry, inner
from ..compiled.pointers import poke, swap_if
from ..compiled.struct import Struct
from ..layout.pieces import (
    ADDRESS,
    HI,
    LO,
    PIECE_WORDS,
    X,
    Y,
    Z,
    fast_axis,
    piece_of,
    spectrum_strides,
)
from ..schedule import handle as h
from .passes import Passes, launch
from .plane_pass import POTENTIAL
from .request import Request, output_origin
from .scratch import Extent, scratch_bytes
from .settings import Settings


class LocalPipeline:
    """Owns the workspace, and the handle that says whether it is still there."""

    def __init__(self, settings: Settings, threads: int) -> None:
        self.settings, self.threads = settings, threads
        self.lo, self.hi = (0, 0, 0), settings.shape
        nx, ny, nz = settings.shape
        gx, _, gz = settings.ghosts
        extent = (nx + 2 * gx, ny // 2 + 1, nz + 2 * gz)
        layouts = [
            spectrum_strides(extent, axis, settings.complex_dtype, padded=True) for axis in (X, Z)
        ]
        self._spectrum_bytes = max(size for _, size in layouts)
        most = Extent(planes=nz, modes=nx, lines=max(extent[X], extent[Z]))
        require_memory(self._spectrum_bytes + scratch_bytes(settings, threads, most))
        self.passes = Passes(settings, threads, most)
        self._spectra: list[NDArray[Any]] = []
        region = (-gx, 0, -gz, nx + gx, extent[Y], nz + gz)
        self._state = Struct(
            plan=self.passes.plan,
            # [fast axis // 2, slot]: the same memory, laid out for either order of the input.
            spectra=np.array([[[(0, *region, *steps)]] * 4 for steps, _ in layouts]),
            shear_speed=shear_speed(settings.box),
            length_y=settings.box.size[Y],
        )
        self.reserve(1)
        pointer = numba.types.CPointer(numba.int64)
        arguments = (numba.int64, self._state.type, pointer, numba.float64)
        self._driver = entry(_drive, *arguments, returns=numba.int64)
        self._close = entry(_close, numba.int64, returns=numba.int64)
        self.handle = np.zeros(h.HANDLE_WORDS, np.int64)
        self._table, self._stress = np.zeros((h.REQUEST_ROWS, PIECE_WORDS), np.int64), np.zeros(1)
        self._addresses = self.handle.ctypes.data, self._state.address, self._table.ctypes.data
        self.handle[: h.DRIVER] = self.handle.ctypes.data, h.READY
        self.handle[h.DRIVER : h.NDIM] = self._driver.address, self._state.address
        self.handle[h.NDIM : h.SHAPE] = len(settings.box.shape), settings.dtype.itemsize
        self.handle[h.SHAPE :] = (*settings.shape, *settings.ghosts)
        self.handle.flags.writeable = False

    def reserve(self, fields: int) -> None:
        """Make room for the spectra of `fields` outputs at once."""
        if fields > len(self._spectra) > 0:
            require_memory((fields - len(self._spectra)) * self._spectrum_bytes)
        for slot in range(len(self._spectra), fields):
            self._spectra.append(aligned_zeros((self._spectrum_bytes,), np.uint8))
            self._state.spectra[:, slot, 0, ADDRESS] = self._spectra[slot].ctypes.data

    def solve(self, prepare: Callable[[], Request]) -> float:
        """Do the request that `prepare` checks and returns. The result is the stress, if asked."""
        request = prepare()
        self.reserve(len(request.outputs))
        table = self._table
        table[:, ADDRESS] = 0
        table[h.DENSITY] = piece_of(request.rho, self.lo)
        for field, array in request.outputs.items():
            origin = output_origin(field, self.lo, self.settings.ghosts)
            table[h.FIRST_FIELD + field] = piece_of(array, origin)
        if request.with_stress:
            table[h.STRESS, ADDRESS] = self._stress.ctypes.data
        h.raise_unless_solved(self._driver.call(*self._addresses, request.t))
        return float(self._stress[0])

    def seconds(self) -> NDArray[np.float64]:
        """Time so far in each stage."""
        return self.passes.seconds()

    def close(self) -> None:
        """Mark the handle closed, once no compiled caller is using it."""
        while self._close.call(self.handle.ctypes.data) == h.BUSY:
            time.sleep(1e-3)


def _close(handle: int) -> int:
    return int(swap_if(handle + 8 * h.STATE, h.READY, h.CLOSED))


def _drive(handle: int, state: Any, table: Any, t: float) -> int:
    status: int = swap_if(handle + 8 * h.STATE, h.READY, h.BUSY)
    if status == h.READY:  # only now is `state` sure to exist
        status = _solve(state, numba.carray(table, (h.REQUEST_ROWS, PIECE_WORDS)), t)
        swap_if(handle + 8 * h.STATE, h.BUSY, h.READY)
    return status


@inner
def _solve(state: Any, request: Any, t: float) -> int:
    plan = state.plan
    nx, ny, nz = plan.shape
    if not math.isfinite(state.shear_speed * t):
        return h.BAD_TIME
    plan.shift = reduce_offset(state.shear_speed * t, state.length_y) * ny / state.length_y
    plan.fast_axis = fast_axis(request[h.DENSITY])
    spectra = state.spectra[plan.fast_axis // 2]
    plan.slots = 0
    for field in range(4):
        if request[h.FIRST_FIELD + field, ADDRESS]:
            if spectra[plan.slots, 0, ADDRESS] == 0:
                return h.NO_WORKSPACE
            plan.fields[plan.slots] = field
            plan.slots += 1

    plan.lo, plan.hi, plan.not_finite = (0, 0, 0), (nx, ny, nz), 0
    plan.source, plan.target = request[h.DENSITY : h.DENSITY + 1], spectra[0]
    launch(plan, plan.forward_kernel)
    if plan.not_finite:
        return h.NOT_FINITE

    plan.hi, plan.with_stress = (nx, ny // 2 + 1, nz), request[h.STRESS, ADDRESS] != 0
    plan.source, plan.targets = spectra[0], spectra
    launch(plan, plan.plane_kernel)
    if plan.with_stress:
        stress = plan.stress_scale * plan.stress_by_mode.sum()
        poke(request[h.STRESS, ADDRESS], plan.stress_by_mode, stress)

    for slot in range(plan.slots):
        row = h.FIRST_FIELD + plan.fields[slot]
        out = request[row]
        plan.lo, plan.hi = (out[LO + X], 0, out[LO + Z]), (out[HI + X], ny, out[HI + Z])
        plan.source, plan.target = spectra[slot], request[row : row + 1]
        launch(plan, plan.inverse_kernel)
        if plan.gradient_kernel and plan.fields[slot] == POTENTIAL:
            launch(plan, plan.gradient_kernel)
    return h.READY
