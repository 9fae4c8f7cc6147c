"""NumPy's .npy and .npz. Pickles are never loaded."""

from __future__ import annotations

import math
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from .snapshot import METADATA_NAMES, Snapshot, pick_field, require_fits, stored_parameters


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    try:
        first = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            stream
        )
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError) as error:
        raise ValueError(f"the array's header is truncated or damaged: {error}") from None
    return shape, dtype


def _array(stream: IO[bytes], stored_bytes: int) -> NDArray[Any]:
    shape, dtype = _header(stream)
    if dtype.hasobject:
        raise ValueError("it holds a pickled array, which is unsafe to load; save plain numbers")
    claimed, present = math.prod(shape) * dtype.itemsize, stored_bytes - stream.tell()
    if claimed > present:
        raise ValueError(f"truncated: the header claims {claimed} bytes, but {present} follow")
    require_fits(shape, dtype.itemsize)
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def read_npy(path: Path, field: str | None) -> Snapshot:
    """The file's one array, which has no name and no parameters."""
    with path.open("rb") as stream:
        return Snapshot(_array(stream, path.stat().st_size), "the array")


def read_npz(path: Path, field: str | None) -> Snapshot:
    """The array `field`, with any parameters stored beside it."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {m.filename[:-4]: m for m in archive.infolist() if m.filename[-4:] == ".npy"}

            def read(name: str) -> NDArray[Any]:
                with archive.open(members[name]) as stream:
                    return _array(stream, members[name].file_size)

            def is_grid(name: str) -> bool:
                with archive.open(members[name]) as stream:
                    return len(_header(stream)[0]) in (2, 3)

            name = pick_field(field, members, alone=list(filter(is_grid, members)))
            density = read(name)
            stored = {
                n.lower(): read(n)
                for n in members
                if n.lower() in METADATA_NAMES and not is_grid(n)
            }
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError) as error:
        raise ValueError(f"the .npz archive is truncated or damaged: {error}") from None
    return Snapshot(density, name, stored_parameters(stored, density.ndim))
