"""The legacy binary VTK files of Athena C and Athena++."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .snapshot import Snapshot, grid_from_ends, pick_field, require_fits, require_uniform

_TYPES: dict[str, np.dtype[Any]] = {
    "float": np.dtype(">f4"),
    "double": np.dtype(">f8"),
    "int": np.dtype(">i4"),
}
_COMPONENTS = {"SCALARS": 1, "VECTORS": 3, "NORMALS": 3, "TENSORS": 9}
_LONGEST_LINE = 1024


class _Reader:
    """Header lines, and the big-endian blocks between them."""

    def __init__(self, stream: IO[bytes], size: int) -> None:
        self.stream, self.size = stream, size

    def line(self) -> str:
        return self.stream.readline(_LONGEST_LINE).decode("ascii", errors="replace")

    def words(self) -> list[str]:
        """The next line that is not blank, with its keyword in capitals; [] at the end."""
        while line := self.line():
            if words := line.split():
                return [words[0].upper(), *words[1:]]
        return []

    def expect(self, keyword: str) -> list[str]:
        words = self.words()
        if words[:1] != [keyword]:
            raise _damaged(words, keyword)
        return words

    def skip(self, count: int, type_name: str) -> tuple[int, np.dtype[Any]]:
        """Step over `count` numbers, and return where they start and their type."""
        if type_name.lower() not in _TYPES:
            raise _damaged([type_name], "float, double or int")
        start, dtype = self.stream.tell(), _TYPES[type_name.lower()]
        if count * dtype.itemsize > self.size - start:
            raise ValueError(
                f"truncated: the header claims {count * dtype.itemsize} bytes, "
                f"but {self.size - start} follow"
            )
        self.stream.seek(start + count * dtype.itemsize)
        return start, dtype

    def numbers(self, count: int, start: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        require_fits((count,), dtype.itemsize)
        self.stream.seek(start)
        return np.frombuffer(self.stream.read(count * dtype.itemsize), dtype)


def _damaged(words: list[str], expected: str) -> ValueError:
    found = ascii(" ".join(words)[:60]) if words else "the end of the file"
    return ValueError(f"the VTK header is truncated or damaged: expected {expected}, got {found}")


def _values(words: list[str], kind: type, count: int) -> list[Any]:
    try:
        values = [kind(word) for word in words[1:]]
    except ValueError:
        values = []
    if len(values) != count or not all(abs(value) < 1e300 for value in values):
        raise _damaged(words, f"{count} number(s)")
    return values


def read_vtk(path: Path, field: str | None) -> Snapshot:
    """The cell-centred scalar `field`, with the grid and the time."""
    with path.open("rb") as stream:
        reader = _Reader(stream, path.stat().st_size)
        reader.line()
        title = reader.line()
        reader.expect("BINARY")
        shape, parameters = _grid(reader)
        fields = _fields(reader, math.prod(shape))
        name = pick_field(field, fields)
        density = reader.numbers(math.prod(shape), *fields[name]).reshape(shape, order="F")
    if re.search(r"level=\s*0*[1-9]", title):
        raise ValueError("the mesh is a refined level, and only a whole uniform box will do")
    if re.search(r"\.block\d|-id\d", path.name):
        print("  note: this name suggests one block of several; if so, join them first")
    if time := re.search(r"time\s*=\s*([^\s,]+)", title):
        parameters["time"] = _values(["time", time[1]], float, 1)[0]
    return Snapshot(density, name, parameters, from_simulation=True)


def _grid(reader: _Reader) -> tuple[tuple[int, ...], dict[str, Any]]:
    kind = reader.expect("DATASET")[-1].upper()
    if kind not in ("STRUCTURED_POINTS", "RECTILINEAR_GRID"):
        raise ValueError(f"its dataset is {kind[:40]!a}, and only a uniform Cartesian grid will do")
    points = _values(reader.expect("DIMENSIONS"), int, 3)
    if min(points) < 2:
        raise ValueError(f"DIMENSIONS must count the faces of a 3D grid, got {points}")
    shape = tuple(n - 1 for n in points)
    if kind == "STRUCTURED_POINTS":
        lines = {words[0]: words for words in (reader.words(), reader.words()) if words}
        if set(lines) != {"ORIGIN", "SPACING"}:
            raise _damaged(list(lines), "ORIGIN and SPACING")
        lower, spacing = (_values(lines[name], float, 3) for name in ("ORIGIN", "SPACING"))
        upper = [lo + n * step for lo, n, step in zip(lower, shape, spacing, strict=True)]
        return shape, grid_from_ends(lower, upper)
    lower, upper = [], []
    for axis, count in zip("XYZ", points, strict=True):
        words = reader.expect(f"{axis}_COORDINATES")
        if len(words) != 3 or words[1] != str(count):
            raise _damaged(words, f"{count} coordinates and their type")
        faces = reader.numbers(count, *reader.skip(count, words[2]))
        lower.append(float(faces[0]))
        upper.append(float(faces[-1]))
        require_uniform(faces, (upper[-1] - lower[-1]) / (count - 1))
    return shape, grid_from_ends(lower, upper)


def _fields(reader: _Reader, cells: int) -> dict[str, tuple[int, np.dtype[Any]]]:
    """Where each scalar is. Walking to the end finds a file that is cut short anywhere."""
    (claimed,) = _values(reader.expect("CELL_DATA"), int, 1)
    if claimed != cells:
        raise ValueError(f"the header claims {claimed} cells in CELL_DATA, {cells} in DIMENSIONS")
    fields = {}
    while words := reader.words():
        if words[0] not in _COMPONENTS or len(words) < 3 or words[3:] not in ([], ["1"]):
            raise _damaged(words, "SCALARS or VECTORS, a name and a type")
        if words[0] == "SCALARS":
            reader.expect("LOOKUP_TABLE")
        place = reader.skip(cells * _COMPONENTS[words[0]], words[2])
        if words[0] == "SCALARS":
            fields[words[1]] = place
    return fields
