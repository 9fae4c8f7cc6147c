"""The source terms of a finite-volume step."""

import numpy as np
import pytest
from numba import njit, prange

from numbapoisson import Box, Solver, kernels

from ..helpers import error, noise

BOXES = {
    "vacuum": Box((7, 6, 9), (1.0, 2.0, 3.0)),
    "periodic": Box((7, 6, 9), (1.0, 2.0, 3.0), vertical="periodic"),
    "sheet": Box((7, 6), (1.0, 2.0)),
}


def closed_fluxes(box):
    """Random mass fluxes, periodic where the box is, and zero through a vacuum face."""
    fluxes = []
    for axis in range(len(box.shape)):
        flux = noise(box.shape, axis) - 0.5
        if axis == 2 and box.vertical == "vacuum":
            flux[:, :, 0] = 0
        fluxes.append(np.concatenate([flux, np.take(flux, [0], axis)], axis))
    return tuple(fluxes)


@pytest.mark.parametrize("method", ["lattice", "vgf", "sasha"])
@pytest.mark.parametrize("box", BOXES.values(), ids=BOXES)
def test_the_energy_gained_is_minus_the_change_of_the_gravitational_energy(box, method):
    fluxes, before, dt = closed_fluxes(box), noise(box.shape, 7), 0.03
    after = before - dt * sum(np.diff(f, axis=n) / box.spacing[n] for n, f in enumerate(fluxes))
    solver, energy = Solver(box, method=method, ghosts=2), np.zeros(box.shape)
    phis = solver.potential(before), solver.potential(after)
    kernels.add_energy_source(energy, fluxes, *phis, solver.ghosts, box.spacing, dt)
    inside = (slice(2, -2),) * before.ndim
    old, new = (rho * phi[inside] / 2 for rho, phi in zip((before, after), phis, strict=True))
    assert abs(energy.sum()) > 1e-3
    assert energy.sum() == pytest.approx(-(new - old).sum(), abs=1e-14 * abs(old).sum())


@pytest.mark.slow
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(5, 4, 6), (5, 4)])
def test_each_cell_gets_the_formula_and_ghosts_are_left_alone(shape, order):
    ndim, dt = len(shape), 0.1
    ghosts, spacing = (1, 2, 3)[:ndim], (0.5, 0.3, 0.2)[:ndim]
    padded = tuple(n + 2 * g for n, g in zip(shape, ghosts, strict=True))
    inside = tuple(slice(g, -g) for g in ghosts)
    rho, old, new = (np.array(noise(padded, n), order=order) for n in range(3))
    fluxes = tuple(np.array(noise(padded, 5 + n), order=order) for n in range(ndim))
    momentum = tuple(np.ones(padded, order=order) for _ in range(ndim))
    energy, gained = np.ones(padded, order=order), np.zeros(padded)
    kernels.add_momentum_source_serial(momentum, rho, old, ghosts, spacing, dt)
    kernels.add_energy_source_serial(energy, fluxes, old, new, ghosts, spacing, dt)
    for axis, h in enumerate(spacing):
        expected, mean = np.ones(padded), (old + new) / 2
        expected[inside] -= dt * (rho * np.gradient(old, h, axis=axis))[inside]
        assert error(momentum[axis], expected) < 1e-15
        work = fluxes[axis] * (mean - np.roll(mean, 1, axis)) / h
        gained[inside] -= dt * (work + np.roll(work, -1, axis))[inside] / 2
    assert error(energy, 1 + gained) < 1e-15


def test_the_momentum_source_is_the_lattices_acceleration_on_an_x_z_grid():
    box, rho = Box((8, 1, 6), (1.0, 2.0, 3.0), omega=1.0), noise((8, 1, 6))
    solver, momentum = Solver(box, method="lattice", ghosts=(1, 0, 1)), np.zeros((3, 8, 1, 6))
    phi, g = solver.potential_and_acceleration(rho, 0.3)
    kernels.add_momentum_source(momentum, rho, phi, solver.ghosts, box.spacing, 0.1)
    assert error(momentum, 0.1 * rho * g) < 1e-13


@pytest.mark.slow
def test_serial_twins_in_the_callers_prange_equal_the_parallel_kernels():
    @njit(parallel=True)
    def all_blocks(u, fluxes, phi):
        for n in prange(len(u)):
            kernels.add_momentum_source_serial(u[n, 1:4], u[n, 0], phi, (1, 1, 1), (1, 2, 3), 0.1)
            kernels.add_energy_source_serial(u[n, 4], fluxes, phi, phi, (1, 1, 1), (1, 2, 3), 0.1)

    u, fluxes, phi = noise((3, 5, 4, 5, 6)), noise((3, 4, 5, 6), 1), noise((4, 5, 6), 2)
    last, grid = u[2].copy(), ((1, 1, 1), (1.0, 2.0, 3.0), 0.1)
    all_blocks(u, fluxes, phi)
    kernels.add_momentum_source(last[1:4], last[0], phi, *grid)
    kernels.add_energy_source(last[4], tuple(fluxes), phi, phi, *grid)
    assert error(u[2], last) < 1e-15


def test_bad_arguments_are_refused_before_anything_is_written():
    phi, rho, momentum = noise((6, 7, 8)), noise((4, 5, 6)), np.zeros((3, 4, 5, 6))
    good = {"ghosts": (1, 1, 1), "spacing": (1.0, 1.0, 1.0), "dt": 0.1}
    for message, change in [
        ("every field must have", {"rho": rho[1:]}),
        ("every field must have", {"ghosts": (2, 2, 2)}),
        ("a component for each axis", {"momentum": momentum[1:]}),
        ("at least 1 on each axis", {"ghosts": (1, 0, 1)}),
        ("a cell between", {"ghosts": (3, 1, 1)}),
        ("spacing must be positive", {"spacing": (1.0, 0.0, 1.0)}),
        ("dt must be finite", {"dt": np.nan}),
    ]:
        with pytest.raises(ValueError, match=message):
            kernels.add_momentum_source(
                **{"momentum": momentum, "rho": rho, "phi": phi, **good, **change}
            )
    with pytest.raises(ValueError, match="one more face"):
        kernels.add_energy_source(momentum[0], (phi, phi, rho), phi, phi, **good)
    with pytest.raises(ValueError, match="same shape"):
        kernels.add_energy_source(momentum[0], (phi, phi, phi), phi, rho, **good)
    assert not momentum.any()
