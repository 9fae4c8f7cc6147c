"""Labelled and masked arrays, and the hints for x-z runs."""

import numpy as np
import pytest
import xarray
from astropy.utils.masked import Masked

from numbapoisson import Box, Solver

from .helpers import noise

BOX, RHO = Box((6, 6, 6), (1, 2, 3)), noise((6, 6, 6))


@pytest.mark.parametrize("dims", ["z y x", "Y X Z", "x3 x2 x1", "height y x"])
def test_labelled_axes_in_another_order_are_refused(dims):
    with pytest.raises(ValueError, match=r"pass rho\.transpose\("):
        Solver(BOX).potential(xarray.DataArray(RHO, dims=dims.split()))


@pytest.mark.parametrize("dims", [["x", "y", "z"], ["x", "y", "height"], None])
def test_labelled_axes_in_our_order_or_in_none_are_solved(dims):
    solver = Solver(BOX)
    assert np.array_equal(solver.potential(xarray.DataArray(RHO, dims=dims)), solver.potential(RHO))


@pytest.mark.parametrize("masked", [np.ma.array, Masked])
def test_a_mask_may_hide_only_ghosts(masked):
    solver, rho = Solver(BOX, ghosts=1), np.pad(RHO, 1, constant_values=-1)
    assert np.array_equal(solver.potential(masked(rho, mask=rho < 0)), solver.potential(RHO))
    for spoilt in (masked(rho, mask=rho > 0.9), [*masked(RHO, mask=RHO > 0.9)]):
        with pytest.raises(ValueError, match="rho has masked cells"):
            solver.potential(spoilt)


def test_errors_show_how_to_make_an_x_z_run():
    with pytest.raises(ValueError, match=r"\(nx, 1, nz\).*ghosts=\(g, 0, g\)"):
        Box((4, 4), (1, 1), vertical="periodic")
    with pytest.raises(ValueError, match=r"pass rho\[:, None, :\]"):
        Solver(Box((6, 1, 6), (1, 1, 1))).potential(RHO[:, 0])
    for rho in (RHO[:, :1], xarray.DataArray(RHO[:, 0], dims=["x", "z"])):
        with pytest.raises(ValueError, match=r"Box\(\(nx, 1, nz\)"):
            Solver(Box((6, 6), (1, 1))).potential(rho)
