"""Particles across ranks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from numbapoisson import Box, Mesh

from ..cases import cases
from ..clouds import check_particles
from ..helpers import error, noise
from ..tilings import grid_tiling
from .blocks import in_step


def random_particles(comm):
    @in_step
    @given(cases(), st.integers(0, 9999))
    def check(case, seed):
        check_particles(case, seed, comm)

    check()


def particles_at_home_and_bad_ones(comm):
    box, last = Box((20, 20 * comm.size, 20), (20, 20 * comm.size, 20), omega=1.0), comm.size - 1
    block = grid_tiling(box.shape, (1, comm.size, 1))[comm.rank]
    positions = 17 * (noise((500, 3)) - 0.5) + [0, box.y[block[1]].mean(), 0]
    with Mesh(box, comm=comm, block=block) as mesh:
        rho = mesh.deposit(positions, 1.0, 0.3)
        assert error(rho, Mesh(box).deposit(positions, 1.0, 0.3)[block]) < 1e-14
        assert not mesh._program._particles._strays.totals.leaving.any()
        positions[7, 2] = 11.0 if comm.rank == last else 0.0
        before = rho.copy()
        with pytest.raises(ValueError, match=f"rank {last}: particle 7 is beyond"):
            mesh.deposit(positions, 1.0, 0.3, out=rho)
        with pytest.raises(ValueError, match=f"rank {last}: particle 7 is beyond"):
            mesh.wrap(positions, 0.3)
        with pytest.raises(ValueError, match="disagree on the options"):
            mesh.interpolate(rho, positions[:7], 0.3, "cic" if comm.rank == last else "tsc")
        assert np.array_equal(rho, before)
