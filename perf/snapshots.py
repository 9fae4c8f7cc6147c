"""Large snapshots in each binary format, for measuring the readers."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np


def _vtk(path: Path, rho: Any) -> None:
    head = (
        "# vtk DataFile Version 2.0\n\nBINARY\nDATASET STRUCTURED_POINTS\nDIMENSIONS {0} {0} {0}\n"
    )
    head += "ORIGIN 0 0 0\nSPACING 1 1 1\nCELL_DATA {1}\nSCALARS rho float\nLOOKUP_TABLE default\n"
    path.write_bytes(head.format(len(rho) + 1, rho.size).encode() + rho.astype(">f4").tobytes())


def _athdf(path: Path, rho: Any) -> None:
    with h5py.File(path, "w") as file:
        file.update(prim=rho[None, None], LogicalLocations=[[0, 0, 0]])
        file.attrs.update(DatasetNames=["prim"], NumVariables=[1], VariableNames=["rho"], Time=0)


def _pencil(path: Path, rho: Any) -> None:
    with h5py.File(path, "w") as file:
        file.update({"settings/nghost": 3, "data/lnrho": np.pad(rho, 3)})
        file.update({f"grid/{axis}": np.arange(len(rho) + 6.0) for axis in "xyz"})


def _plain(path: Path, rho: Any) -> None:
    with h5py.File(path, "w") as file:
        file["rho"] = rho.astype(">f4")
        file["rho"].attrs["_FillValue"] = np.float32(np.nan)


def write_snapshots(folder: Path, side: int) -> Iterator[tuple[str, Path]]:
    """Yield each format's name and its file, which lasts until the next."""
    rho = np.ones((side,) * 3, np.float32)
    writers = {"a.npy": np.save, "a.npz": np.savez, "a.vtk": _vtk, "a.athdf": _athdf}
    for name, write in {**writers, "pencil.h5": _pencil, "plain.h5": _plain}.items():
        write(folder / name, rho)  # type: ignore[operator]
        yield name.removeprefix("a"), folder / name
        (folder / name).unlink()
