"""Small files in each format that `numbapoisson solve` reads, all of one density."""

import itertools

import h5py
import numpy as np

from .helpers import noise

RHO = noise((6, 8, 4)).astype(np.float32)
LOWER, SIZE, TIME = np.array([-1.0, 0.0, 2.0]), np.array([3.0, 2.0, 1.0]), 0.375


def faces(axis, stretch=1.0):
    return LOWER[axis] + SIZE[axis] * np.linspace(0, 1, RHO.shape[axis] + 1) ** stretch


def vtk(kind="STRUCTURED_POINTS", stretch=1.0, level=0):
    """As Athena C writes it, or with RECTILINEAR_GRID as Athena++ does."""
    title = f"PRIMITIVE vars at time= {TIME:e}, level= {level}, domain= 0"
    grid = "ORIGIN {:e} {:e} {:e}\nSPACING {:e} {:e} {:e}\n".format(
        *LOWER, *SIZE / RHO.shape
    ).encode()
    if kind != "STRUCTURED_POINTS":
        title, grid = f"# Athena++ data at time={TIME:e}  cycle=7  variables=prim ", b""
        for axis, name in enumerate("XYZ"):
            grid += f"{name}_COORDINATES {RHO.shape[axis] + 1} float\n".encode()
            grid += faces(axis, stretch).astype(">f4").tobytes() + b"\n"
    return b"".join(
        [
            f"# vtk DataFile Version 2.0\n{title}\nBINARY\n".encode(),
            f"DATASET {kind}\nDIMENSIONS 7 9 5\n".encode(),
            grid,
            b"CELL_DATA 192\nVECTORS velocity float\n" + bytes(12 * 192),
            f"\nSCALARS {'density' if kind == 'STRUCTURED_POINTS' else 'rho'} float\n".encode(),
            b"LOOKUP_TABLE default\n" + RHO.T.astype(">f4").tobytes(),
            b"\nSCALARS pressure float\nLOOKUP_TABLE default\n" + bytes(4 * 192),
        ]
    )


def athdf(path, stretch=1.0, **attributes):
    """Twelve blocks out of order, with the density second in the second dataset."""
    block = np.array([2, 4, 2])
    places = np.array(list(itertools.product(range(3), range(2), range(2))))[::-1]
    data = np.array([RHO[tuple(map(slice, p * block, (p + 1) * block))].T for p in places])
    with h5py.File(path, "w") as file:
        file.update(B=[0 * data], prim=[0 * data, data], LogicalLocations=places, Levels=[0] * 12)
        for axis in range(3):
            edges = faces(axis, stretch)
            file[f"x{axis + 1}f"] = [
                edges[p * block[axis] :][: block[axis] + 1] for p in places[:, axis]
            ]
            file.attrs[f"RootGridX{axis + 1}"] = edges[0], edges[-1], 1.0
        file.attrs.update(
            Coordinates=np.bytes_("cartesian"),
            DatasetNames=np.array([b"B", b"prim"]),
            NumVariables=[1, 2],
            VariableNames=np.array([b"Bcc1", b"press", b"rho"]),
            RootGridSize=RHO.shape,
            MaxLevel=0,
            Time=TIME,
        )
        file.attrs.update(attributes)
