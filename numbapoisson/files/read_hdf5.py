"""Plain HDF5, and Athena++'s .athdf."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from .extras import require
from .snapshot import (
    METADATA_NAMES,
    Snapshot,
    grid_from_ends,
    pick_field,
    require_fits,
    require_uniform,
    stored_parameters,
    text,
)


def read_hdf5(path: Path, field: str | None) -> Snapshot:
    """The dataset or the Athena++ variable `field`."""
    h5py = require("h5py")
    try:
        with h5py.File(path, "r") as file:
            return (_athdf if "RootGridSize" in file.attrs else _plain)(file, field)
    except (OSError, KeyError, IndexError, RuntimeError) as error:
        raise ValueError(f"the HDF5 file is truncated or damaged: {error}") from None


def _require_stored(dataset: Any) -> None:
    """HDF5 fills data that were never written with zeros, which would pass for a vacuum."""
    if dataset.size and not dataset.is_virtual and dataset.id.get_storage_size() == 0:
        raise ValueError(f"the header claims shape {dataset.shape}, but no data were written")


def _plain(file: Any, field: str | None) -> Snapshot:
    names: list[str] = []
    file.visit(names.append)
    datasets = {name: file[name] for name in names if hasattr(file[name], "dtype")}
    grids = [name for name, dataset in datasets.items() if dataset.ndim in (2, 3)]
    name = pick_field(field, datasets, alone=grids)
    dataset = datasets[name]
    _require_stored(dataset)
    require_fits(dataset.shape or (), dataset.dtype.itemsize)
    small = {n: d for n, d in datasets.items() if n not in grids and (d.size or 0) <= 3}
    stored = {n.lower(): d[()] for n, d in small.items() if n.lower() in METADATA_NAMES}
    for attributes in (file.attrs, dataset.attrs):
        stored |= {n.lower(): attributes[n] for n in attributes if n.lower() in METADATA_NAMES}
    return Snapshot(np.asarray(dataset[()]), name, stored_parameters(stored, dataset.ndim))


def _athdf(file: Any, field: str | None) -> Snapshot:
    attributes = file.attrs
    coordinates = text(attributes.get("Coordinates", "cartesian"))
    if coordinates != "cartesian":
        raise ValueError(f"its coordinates are {coordinates}, and only Cartesian ones will do")
    if attributes["MaxLevel"] > 0 or ("Levels" in file and np.any(file["Levels"][()])):
        raise ValueError("the mesh is refined, and only a uniform one will do")
    lower, upper, ratios = np.transpose([attributes[f"RootGridX{axis}"] for axis in (1, 2, 3)])
    if not np.allclose(ratios, 1, rtol=0, atol=1e-7):
        raise ValueError(f"the mesh is stretched by {ratios}, and only a uniform one will do")

    places = [
        (text(dataset), index)
        for dataset, count in zip(
            attributes["DatasetNames"], attributes["NumVariables"], strict=True
        )
        for index in range(min(count, len(attributes["VariableNames"])))
    ]
    variables = dict(zip(map(text, attributes["VariableNames"]), places, strict=True))
    name = pick_field(field, variables)
    dataset, index = file[variables[name][0]], variables[name][1]
    _require_stored(dataset)
    shape, block = tuple(map(int, attributes["RootGridSize"])), dataset.shape[:1:-1]
    locations = file["LogicalLocations"]
    if dataset.ndim != 5 or len(locations) * math.prod(block) != math.prod(shape):
        raise ValueError(
            f"the header claims {shape} cells, but the data are {len(locations)} blocks of "
            f"{block}; slices, sums and outputs with ghost zones cannot be solved"
        )
    require_fits(shape, dataset.dtype.itemsize)
    corners = locations[()] * block
    inside = (corners >= 0).all() and (corners + block <= shape).all()
    if not inside or len(np.unique(corners, axis=0)) != len(corners):
        raise ValueError("its LogicalLocations do not tile the root grid")
    for axis in range(3):
        if f"x{axis + 1}f" in file:  # a user's generator can stretch a mesh whose ratio is 1
            require_uniform(file[f"x{axis + 1}f"][()], (upper - lower)[axis] / shape[axis])
    density = np.empty(shape, dataset.dtype.newbyteorder("="), order="F")
    for number, corner in enumerate(corners):
        density[tuple(map(slice, corner, corner + block))] = dataset[index, number].T
    parameters = {**grid_from_ends(lower, upper), "time": float(attributes["Time"])}
    return Snapshot(density, name, parameters, from_simulation=True)
