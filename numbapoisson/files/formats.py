"""Tell what kind a file is, and write results whole or not at all."""

from __future__ import annotations

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .extras import require
from .read_hdf5 import read_hdf5
from .read_numpy import read_npy, read_npz
from .read_vtk import read_vtk
from .snapshot import FORMAT_VERSION, Snapshot

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf")
_READERS = {b"\x93NUMPY": read_npy, b"PK": read_npz, b"\x89HDF": read_hdf5, b"# vtk": read_vtk}


def read_snapshot(path: Path, field: str | None) -> Snapshot:
    """Read `path` by what it holds, whatever it is called."""
    if path.exists() and not path.is_file():
        raise ValueError("it is not a regular file")
    with path.open("rb") as stream:
        start = stream.read(8)
    for magic, reader in _READERS.items():
        if start.startswith(magic):
            return reader(path, field)
    if start.startswith(b"\x80"):
        raise ValueError("it is a pickle, which is unsafe to load; save it with numpy.save")
    if len(start) < 8:
        raise ValueError("it is empty or truncated")
    if path.suffix.lower() in HDF5_SUFFIXES:  # a user block may come before the signature
        return read_hdf5(path, field)
    raise ValueError("it is not a .npy, .npz, HDF5, .athdf or legacy VTK file")


def check_destination(path: Path) -> None:
    """Refuse a path that cannot be written, before any work is done."""
    if path.exists() and not path.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file")
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
    if not os.access(path.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: the folder {path.parent} is read-only")


@contextlib.contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yield a name to write to, which becomes `path` only if the block ends well."""
    path = path.resolve()
    draft = path.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")
    try:
        yield draft
        with draft.open("rb") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_result(path: Path, fields: dict[str, Any], parameters: dict[str, Any]) -> None:
    """Write HDF5 or .npz, by the suffix. In HDF5 the parameters are attributes of the root."""
    parameters = {"format_version": FORMAT_VERSION, **parameters}
    if path.suffix.lower() in HDF5_SUFFIXES:
        with require("h5py").File(path, "w") as file:
            file.update(fields)
            file.attrs.update(parameters)
    else:
        with path.open("wb") as stream:
            np.savez(stream, **fields, **parameters)
