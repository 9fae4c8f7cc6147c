"""Run `numbapoisson solve` in this process, in the current folder."""

from pathlib import Path

import numpy as np

from numbapoisson import Box, Solver
from numbapoisson.cli.main import main

from .helpers import error
from .snapshots import RHO, SIZE, TIME


def run(*arguments):
    return main(list(map(str, arguments)))


def solved(source, *flags):
    assert run("solve", source, "-o", "out.npz", "--omega", 1, *flags) == 0
    with np.load("out.npz") as file:
        return dict(file)


def refusal(capsys, *arguments):
    """Run a command that must fail, with one line and no new file, and return that line."""
    before = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    assert run("solve", *arguments) == 1
    assert before == {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    (line,) = capsys.readouterr().err.splitlines()
    return line


def refused(capsys, source, *flags):
    """As `refusal`, for a sound file, which is never called damaged."""
    line = refusal(capsys, source, "-o", "out.npz", "--omega", 1, *flags)
    assert "damaged" not in line
    return line


def assert_solves(source, *flags, rho=RHO, size=SIZE, t=TIME, tolerance=1e-6, **options):
    """The file gives the potential of `rho`, to the rounding of its float32 grid."""
    result = solved(source, *flags)
    exact = Solver(Box(rho.shape, size, omega=1.0), **options).potential(rho, t)
    assert error(result["phi"], exact) < tolerance
    return result
