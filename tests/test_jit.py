"""Solves from compiled code."""

import gc

import numpy as np
import pytest
from numba import njit, prange

from numbapoisson import Box, Solver, jit

from .helpers import error, noise

BOX = Box((6, 8, 10), (3.0, 2.0, 1.0), omega=1.0)
RHO = noise(BOX.shape)


@njit
def step(handle, rho, t, phi):
    jit.potential(handle, rho, t, phi)


@njit
def forces(handle, rho, t, phi, g, again):
    jit.acceleration(handle, rho, t, g)
    jit.potential_and_acceleration(handle, rho, t, (phi, again))


@pytest.mark.parametrize(
    ("box", "options"),
    [
        (BOX, {"method": "vgf"}),
        (BOX, {"method": "sweep"}),
        (BOX, {"method": "lattice"}),
        pytest.param(Box((7, 6), (1, 2), omega=1.0), {"dtype": "f4"}, marks=pytest.mark.slow),
    ],
)
def test_compiled_calls_equal_pythons(box, options):
    solver, rho = Solver(box, ghosts=2, **options), noise(box.shape)
    expected = solver.potential_and_acceleration(rho, 0.3)
    phi, g, again = (np.zeros_like(expected[i]) for i in (0, 1, 1))
    forces(solver.handle, rho, 0.3, phi, g, again)
    assert jit.stress(solver.handle, rho, 0.3) == solver.stress(rho, 0.3)
    for result, exact in zip((phi, g, again), (*expected, expected[1]), strict=True):
        assert np.array_equal(result, exact)


def test_integer_fortran_density_with_ghosts():
    solver, phi = Solver(BOX, ghosts=1), np.zeros((8, 10, 12))
    rho = np.asfortranarray((100 * noise(phi.shape)).astype(np.int32))
    step(solver.handle, rho, 2, phi)
    assert error(phi, solver.potential(rho, 2)) < 1e-14


def test_a_float32_time():
    solver = Solver(BOX)
    phi = jit.potential(solver.handle, RHO, np.float32(0.25), np.zeros(BOX.shape))
    assert np.array_equal(phi, solver.potential(RHO, 0.25))


def test_bad_calls_raise_and_leave_out_alone():
    solver, phi = Solver(BOX), np.full(BOX.shape, 7.0)
    handle = solver.handle
    for kind, message, arguments in [
        (ValueError, r"rho has shape \(5, 8, 10\)", (handle, RHO[1:], 0.1, phi)),
        (ValueError, r"out has shape \(5, 8, 10\)", (handle, RHO, 0.1, phi[1:])),
        (ValueError, "rho must be finite", (handle, RHO * np.nan, 0.1, phi)),
        (ValueError, "t must be finite", (handle, RHO, np.inf, phi)),
        (ValueError, "share memory", (handle, phi, 0.1, phi)),
        (ValueError, "as many dimensions", (handle, RHO[0], 0.1, phi[0])),
        (ValueError, "not copied", (handle.copy(), RHO, 0.1, phi)),
        (TypeError, "solver's dtype", (handle, RHO, 0.1, phi.astype("f4"))),
        (TypeError, "real numbers", (handle, 1j * RHO, 0.1, phi)),
        (TypeError, "writeable", (handle, RHO, 0.1, np.broadcast_to(phi, phi.shape))),
    ]:
        with pytest.raises(kind, match=message):
            step(*arguments)
    assert (phi == 7).all()
    step(handle, RHO, 0.1, phi)
    assert np.array_equal(phi, solver.potential(RHO, 0.1))


def test_a_handle_that_outlives_its_solver_raises():
    with Solver(BOX) as solver:
        closed = solver.handle
    collected = Solver(BOX).handle
    gc.collect()
    for handle in (closed, collected):
        with pytest.raises(ValueError, match="closed"):
            step(handle, RHO, 0.1, np.zeros(BOX.shape))


def test_solvers_inside_the_callers_prange():
    @njit(parallel=True)
    def ensemble(handles, rho, out):
        for n in prange(len(out)):
            jit.potential(handles[np.int64(n)], rho, 0.1 * n, out[n])

    solvers, out = [Solver(BOX) for _ in range(3)], np.zeros((3, *BOX.shape))
    ensemble(tuple(solver.handle for solver in solvers), RHO, out)
    assert np.array_equal(out, [solvers[0].potential(RHO, 0.1 * n) for n in range(3)])
