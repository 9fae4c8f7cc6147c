"""Every example in the manual runs, and every link leads somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from .helpers import ROOT, run_python
from .launch import mpiexec
from .snapshots import RHO, athdf, vtk

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "code",
    [
        pytest.param(
            code, id=f"{page.stem}-{n}", marks=[] if page.stem == "README" else pytest.mark.slow
        )
        for page in PAGES
        for n, code in enumerate(blocks(page, "python"))
    ],
)
def test_python_examples(code, tmp_path):
    (tmp_path / "example.py").write_text(code, encoding="utf-8")
    assert "assert" in code or "print" in code
    if "mpi4py" in code:
        assert "2 ranks" in mpiexec(2, "example.py", cwd=tmp_path)
    else:
        run_python("import example", cwd=tmp_path)


@pytest.mark.slow
def test_solve_commands(tmp_path):
    np.save(tmp_path / "rho.npy", RHO)
    (tmp_path / "disc.0000.vtk").write_bytes(vtk())
    (tmp_path / "potentials").mkdir()
    for n in range(2):
        athdf(tmp_path / f"disc.0000{n}.athdf")
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [line for line in lines if line.startswith("numbapoisson solve")]
    assert commands
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for command in commands:
        subprocess.run(
            command, shell=True, cwd=tmp_path, env={**os.environ, "PATH": path}, check=True
        )


def test_the_manual_launches_ranks_so_that_an_exception_ends_the_job():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    launches = re.findall(r"(?:mpiexec|srun) [^`\n]*python[^`\n]*", manual)
    assert launches and all("python -m mpi4py" in launch for launch in launches)
    assert "`workqueue`" in manual and "ghosts=(g, 0, g)" in manual


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
