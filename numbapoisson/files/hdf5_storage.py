"""Find and read HDF5 datasets, refusing those whose values are not all there.

HDF5 reads what was never written, or lies in a missing file, as a fill value. That would pass
for a vacuum.
"""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .extras import require
from .snapshot import require_fits

_DEEPEST = 8


def datasets_in(group: Any) -> dict[str, Any]:
    """Every dataset under `group` by its path, links included. A broken link is None."""
    h5py, found, seen = require("h5py"), {}, {group.id}
    groups = [("", group)]
    for prefix, parent in groups:
        for name in parent:
            try:
                member = parent.get(name)
            except (OSError, RuntimeError):  # links that form a loop
                member = None
            if member is None or isinstance(member, h5py.Dataset):
                found[f"{prefix}{name}"] = member
            elif isinstance(member, h5py.Group) and member.id not in seen:
                seen.add(member.id)
                groups.append((f"{prefix}{name}/", member))
    return found


def open_dataset(file: Any, name: str) -> Any:
    """The dataset `name`, once it is known to be whole and of numbers."""
    link = file.get(name, getlink=True)
    try:
        dataset = file[name]
    except (KeyError, OSError, RuntimeError):
        if not hasattr(link, "path"):
            raise
        place = f"{getattr(link, 'filename', '')}:{link.path}".lstrip(":")
        raise ValueError(f"{name} is a link to {place}, which is missing") from None
    if dataset.shape is None or dataset.dtype.kind not in "fiub":
        raise ValueError(f"{name} must be an array of real numbers, got {dataset.dtype}")
    _require_whole(dataset, name, 0)
    return dataset


def read_part(dataset: Any, part: Any = ()) -> NDArray[Any]:
    """`dataset[part]` in this machine's byte order, with no second copy."""
    require_fits(dataset.shape, dataset.dtype.itemsize)
    return np.asarray(dataset.astype(dataset.dtype.newbyteorder("="))[part])


def _require_whole(dataset: Any, name: str, depth: int) -> None:
    if not dataset.size:
        return
    if dataset.is_virtual:
        _require_sources(dataset, name, depth)
    elif dataset.external:
        _require_raw_files(dataset, name)
    elif dataset.id.get_storage_size() == 0:
        raise ValueError(f"the header claims shape {dataset.shape}, but no data were written")
    elif dataset.chunks:
        chunks = math.prod(-(-n // c) for n, c in zip(dataset.shape, dataset.chunks, strict=True))
        missing = chunks - dataset.id.get_num_chunks()
        if missing > 0:
            raise ValueError(
                f"{name} is missing data: {missing} of {chunks} chunks were never written"
            )
    filters = dataset.id.get_create_plist()
    for code, _, _, label in map(filters.get_filter, range(filters.get_nfilters())):
        if not require("h5py").h5z.filter_avail(code):
            raise ValueError(
                f"{name} needs the HDF5 filter {label.decode(errors='replace')[:40] or code}; "
                "set HDF5_PLUGIN_PATH to a folder that has it"
            )


def _require_raw_files(dataset: Any, name: str) -> None:
    left = dataset.nbytes
    for file_name, offset, size in dataset.external:
        raw, wanted = Path(os.fsdecode(file_name)), min(size, left)
        if wanted and (not raw.is_file() or raw.stat().st_size < offset + wanted):
            raise ValueError(f"{name} is missing data: its raw file {raw} is absent or too short")
        left -= wanted


def _require_sources(dataset: Any, name: str, depth: int) -> None:
    h5py, own = require("h5py"), Path(dataset.file.filename)
    if depth > _DEEPEST:
        raise ValueError(f"{name} is a virtual dataset whose sources lead back to it")
    require_fits(dataset.shape, dataset.dtype.itemsize)
    covered = np.zeros(dataset.shape, bool)
    for target, file_name, source_name, source_space in dataset.virtual_sources():
        places = [own] if file_name == "." else [own.parent / file_name, Path(file_name)]
        place = next((p for p in (*places, own.parent / Path(file_name).name) if p.is_file()), None)
        missing = f"{name} is missing data: it is virtual, and its source {file_name}"
        if place is None:
            raise ValueError(f"{missing} does not exist")
        with h5py.File(place, "r") as file:
            source = file.get(source_name)
            if not isinstance(source, h5py.Dataset):
                raise ValueError(f"{missing} has no dataset {source_name}")
            is_part = source_space.get_select_type() == h5py.h5s.SEL_HYPERSLABS
            too_short = is_part and any(
                np.greater_equal(source_space.get_select_bounds()[1], source.shape)
            )
            if too_short or source.size < target.get_select_npoints():
                raise ValueError(f"{missing} has too small a dataset {source_name}")
            _require_whole(source, f"{file_name}:{source_name}", depth + 1)
        if target.get_select_type() == h5py.h5s.SEL_ALL:
            covered[...] = True
        else:
            for lo, hi in target.get_select_hyper_blocklist().tolist():
                covered[tuple(slice(a, b + 1) for a, b in zip(lo, hi, strict=True))] = True
    if not covered.all():
        cell = tuple(map(int, np.unravel_index(covered.argmin(), covered.shape)))
        raise ValueError(f"{name} is missing data: it is virtual, and no source holds {cell}")
