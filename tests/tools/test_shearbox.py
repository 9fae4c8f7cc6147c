"""The hydro code against theory, and the scripts that report on the solver."""

import numpy as np
import pytest

from numbapoisson import VGF, Box, Solver
from perf import model, recipe
from tools.paper import __main__ as paper
from tools.shearbox import problems

from ..helpers import error, noise
from ..launch import mpiexec


@pytest.mark.parametrize(("ratio", "bound"), [(0.3, 0.003), (0.9, 0.003), (1.2, 0.02), (3.0, 0.02)])
def test_jeans_times(ratio, bound):
    assert problems.jeans_time(ratio) == pytest.approx(problems.jeans_theory(ratio), rel=bound)


def test_swing_amplification():
    end, exact = np.array([2.0]), np.array([[3.133155, 1.399620, -1.739122]])
    assert problems.swing_theory(end) == pytest.approx(exact, abs=1e-6)
    coarse, fine = (abs(problems.swing(n, end) / exact - 1).max() for n in (64, 128))
    assert fine < 0.02 and coarse / fine > 3.7


@pytest.mark.parametrize("method", ["vgf", "sweep"])
def test_the_slabs_drift_falls_at_second_order(method):
    drifts = [abs(np.subtract(*problems.slab(n, method)[1:])).max() for n in (128, 256)]
    assert drifts[0] / drifts[1] > 3.7


def test_the_disc_grows_trailing_waves_and_ranks_agree_with_one_process(tmp_path):
    run = problems.unstable_disc((32, 32, 8))
    run.run_to(2.0)
    assert run.solver.stress(run.gas()[0], 2.0) > 0
    script = f"""
from mpi4py import MPI
import numpy
from tools.shearbox.problems import unstable_disc
assert MPI.COMM_WORLD.size == 3
run = unstable_disc((32, 32, 8), comm=MPI.COMM_WORLD)
run.run_to(2.0)
numpy.save(f"{tmp_path}/{{MPI.COMM_WORLD.rank}}.npy", run.gas())
"""
    mpiexec(3, "-c", script)
    assert error(np.load(tmp_path / "1.npy"), run.gas()) < 1e-9


def test_the_paper_command_fails_when_a_claim_does(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["paper", "--quick", "--out", str(tmp_path)])
    monkeypatch.setattr(paper, "time_gravity", lambda report: None)  # timings are no claims
    monkeypatch.setattr(paper.dynamic, "run", paper.dynamic.jeans)
    monkeypatch.setattr(problems, "jeans_time", lambda ratio: 1.01 * problems.jeans_theory(ratio))
    assert paper.main() == 1
    assert capsys.readouterr().err == "These no longer hold: Jeans period: largest error\n"
    assert len(list(tmp_path.glob("*.png"))) == 5


def test_the_benchmarks_plain_recipe_solves_the_same_problem():
    box = Box((8, 9, 10), (1, 2, 3), omega=1.0)
    rho = np.broadcast_to(noise((1, 9, 10)), box.shape)  # the recipe does not wrap kx
    phi = Solver(box, method=VGF(alpha=1.1, padding=4)).potential(rho, 0.01)
    assert error(recipe.potential(box, rho, 0.01), phi) < 1e-4


def test_the_model_counts_an_all_to_all():
    cost = model.cost((64, 62, 64), 4, "vgf", None)
    assert (cost.messages, cost.sent) == (2 * 3, 2 * 3 * 16 * (16 * 8 * 64))
