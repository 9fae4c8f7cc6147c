import mpmath
import numpy as np
import pytest

from numbapoisson import Box, Solver, Sweep, analytic
from numbapoisson.vertical.method import ColumnGrid
from numbapoisson.vertical.sweep_weights import FAR, NEAR, fill_weights

from .. import quadrature
from ..helpers import error, noise, quick_solver

ORDERS = [2, 4, 6, 8]


@pytest.mark.parametrize("order", ORDERS)
def test_each_order_shows_its_slope_in_the_maximum_norm(order):
    errors = []
    for nz in (48, 96):
        box = Box((4, 4, nz), (6, 6, 6))
        exact = analytic.gaussian_checkerboard(box) + 0.2 * analytic.gaussian_slab(box, midplane=1)
        phi, g = Solver(box, method=Sweep(order), ghosts=2).potential_and_acceleration(
            exact.density()
        )
        errors.append([error(phi, exact.potential(ghosts=2)), error(g, exact.acceleration())])
    assert (np.log2(np.divide(*errors)) > order - 0.25).all()


@pytest.mark.parametrize("height", [1.0, 3.0])
@pytest.mark.parametrize("t", [0.37, -5.2])
def test_thick_sheared_discs_match_quadrature(height, t):
    box = Box((14, 15, 96), (4, 6, 6), omega=1.0, center=(0, 1, -4))
    rho, phi, g = quadrature.disc(box, t, height, ghosts=3)
    result = Solver(box, method=Sweep(8), ghosts=3).potential_and_acceleration(rho, t)
    assert error(result[0], phi) < 1e-9
    assert error(result[1], g) < 1e-9


@pytest.mark.parametrize("order", ORDERS)
def test_weights_are_accurate_for_any_k_dz(order):
    k = np.array([1e-8, 1e-4, 0.3, 2.0, 5.999, 6.001, 9.0, 40.0, 800.0, 1e4])
    _, own = Sweep(order).prepare(ColumnGrid(16, 16, len(k), 0, 1.0, np.dtype(complex), "estimate"))
    fill_weights(k, len(k), own)  # as plain Python
    nodes = range(1 - order // 2, 1 + order // 2)

    def weight(kh, node, lo, hi):
        def integrand(s):
            basis = mpmath.fprod((s - other) / (node - other) for other in nodes if other != node)
            return mpmath.exp(-kh * (1 - s)) * basis

        return float(mpmath.quad(integrand, [lo, hi - min(0.25, 30 / kh), hi]))

    for i, kh in enumerate(k):
        with mpmath.workdps(25):
            exact = np.array(
                [[weight(kh, n, *ends) for n in nodes] for ends in ((0.5, 1), (0, 0.5))]
            )
        assert error(own.weights[[NEAR, FAR], :, i], exact) < 2e-15


@pytest.mark.parametrize(("nz", "fits"), [(2, 2), (3, 2), (4, 4), (5, 4), (7, 6)])
def test_a_short_column_uses_the_highest_order_that_fits(nz, fits):
    box = Box((3, 4, nz), (1, 2, 3))
    results = [quick_solver(box, method=Sweep(n)).potential(noise(box.shape)) for n in (8, fits)]
    assert np.array_equal(*results)


@pytest.mark.parametrize("method", ["vgf", "sasha", "sweep"])
def test_far_above_a_slab_the_force_is_that_of_its_surface_density(method):
    box = Box((4, 4, 96), (1, 1, 12), omega=1.0)
    rho = analytic.gaussian_slab(box, height=0.5, midplane=0.7).density()
    g = Solver(box, G=2.0, method=method).acceleration(rho, 0.1)
    pull = 2 * np.pi * 2.0 * 0.5 * np.sqrt(2 * np.pi)
    assert g[2, :, :, -1] == pytest.approx(-pull, rel=1e-12)
    assert g[2, :, :, 0] == pytest.approx(pull, rel=1e-12)


def net_force(box, rho, order):
    force = rho * Solver(box, method=Sweep(order)).acceleration(rho, 0.3)
    return abs(force.sum(axis=(1, 2, 3))) / abs(force).sum()


@pytest.mark.parametrize("order", ORDERS)
def test_no_net_self_force_on_gas_clear_of_the_faces(order):
    box = Box((9, 8, 32), (2, 3, 4), omega=1.0)
    rho = np.pad(noise((9, 8, 16)), [(0, 0), (0, 0), (8, 8)])
    assert net_force(box, rho, order).max() < 1e-15


@pytest.mark.parametrize("order", ORDERS)
def test_net_self_force_on_a_thick_disc(order):
    """Horizontally it is rounding. Vertically it tends to that of the exact field's samples."""
    excess = []
    for nz in (24, 48):
        box = Box((9, 8, nz), (4, 6, 6), omega=1.0)
        exact = analytic.gaussian_slab(box, midplane=1) + 0.5 * analytic.shearing_wave(
            box, 0.3, (1, 1)
        )
        rho = exact.density()
        assert net_force(box, rho, order)[:2].max() < 1e-15
        g = Solver(box, method=Sweep(order)).acceleration(rho, 0.3)
        excess.append(abs((rho * (g[2] - exact.acceleration()[2])).mean()))
    assert np.log2(excess[0] / excess[1]) > order - 0.5
