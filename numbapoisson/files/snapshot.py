"""What every reader returns, and the checks that readers share."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiled.buffers import available_memory

#: Of the files that we write. Add keys freely; raise it only if a key changes its meaning.
FORMAT_VERSION = 1

_DENSITY_NAMES = ("rho", "density", "dens")
_SCALARS = ("lx", "ly", "lz", "time", "t", "omega", "q", "g", "four_pi_g", "format_version")
METADATA_NAMES = (*_SCALARS, "size", "center", "vertical")


@dataclass
class Snapshot:
    """A density, and those of size, center, time, omega, q, G and vertical that its file has."""

    density: NDArray[Any]
    name: str
    parameters: dict[str, Any] = field(default_factory=dict)
    from_simulation: bool = False  # its axes are known, and it may shear without saying so


def pick_field(wanted: str | None, present: Collection[str], *, alone: Sequence[str] = ()) -> str:
    """`wanted`, or by default a usual name for the density, or the one grid that is `alone`."""
    if wanted is None:
        usual = [n for n in present if n.rpartition("/")[2].lower() in _DENSITY_NAMES]
        if len(usual) == 1 or "rho" in usual:
            return "rho" if "rho" in usual else usual[0]
        if len(alone) == 1 and alone[0] != "phi":
            return alone[0]
    elif wanted.lstrip("/") in present:
        return wanted.lstrip("/")
    problem = "no single density field" if wanted is None else f"no field {wanted!r}"
    raise ValueError(f"{problem}; choose with --field from: {', '.join(present) or '(none)'}")


def require_fits(shape: Sequence[int], itemsize: int) -> None:
    """Refuse a field that a header claims, before allocating it, if memory cannot hold it."""
    claimed = math.prod(map(int, shape)) * itemsize
    if claimed > available_memory():
        raise ValueError(
            f"the header claims a field of shape {tuple(map(int, shape))}, "
            f"{claimed / 2**30:.1f} GiB, which is more than this machine's memory"
        )


def require_uniform(faces: NDArray[Any], spacing: float) -> None:
    """Refuse cell faces that are not `spacing` apart along the last axis, to float32 rounding."""
    positions = faces.astype(np.float64)
    if not np.isfinite(positions).all():
        raise ValueError("the coordinates are damaged: some are not finite")
    even = positions[..., :1] + spacing * np.arange(positions.shape[-1])
    if abs(positions - even).max() > 1e-6 * (abs(positions).max() + abs(spacing)):
        raise ValueError("the mesh is stretched, and only a uniform one will do")


def grid_from_ends(lower: Sequence[float], upper: Sequence[float]) -> dict[str, Any]:
    """The size and center of a box."""
    ends = [(float(lo), float(hi)) for lo, hi in zip(lower, upper, strict=True)]
    return {
        "size": tuple(hi - lo for lo, hi in ends),
        "center": tuple((lo + hi) / 2 for lo, hi in ends),
    }


def text(value: Any) -> str:
    """A string that a file may store as bytes, or in an array."""
    item = np.asarray(value).item()
    return item.decode(errors="replace") if isinstance(item, bytes) else str(item)


def stored_parameters(stored: dict[str, Any], ndim: int) -> dict[str, Any]:
    """Parameters from a file's entries, keyed by their lower-case `METADATA_NAMES`."""
    numbers = {name: _numbers(name, stored[name], 1)[0] for name in _SCALARS if name in stored}
    if numbers.get("format_version", 0) > FORMAT_VERSION:
        raise ValueError(f"format version {numbers['format_version']:g} needs a newer numbapoisson")
    found: dict[str, Any] = {name: numbers[name] for name in ("omega", "q") if name in numbers}
    if "time" in numbers or "t" in numbers:
        found["time"] = numbers.get("time", numbers.get("t"))
    if "g" in numbers or "four_pi_g" in numbers:
        found["G"] = numbers["g"] if "g" in numbers else numbers["four_pi_g"] / (4 * math.pi)
    lengths = ("lx", "ly", "lz")[:ndim]
    if all(name in numbers for name in lengths):
        found["size"] = tuple(numbers[name] for name in lengths)
    found |= {n: _numbers(n, stored[n], ndim) for n in ("size", "center") if n in stored}
    if "vertical" in stored:
        found["vertical"] = text(stored["vertical"])
    return found


def _numbers(name: str, value: Any, count: int) -> tuple[float, ...]:
    array = np.asarray(value)
    if array.size != count or array.dtype.kind not in "fiu":
        raise ValueError(
            f"its entry {name!r} must be {count} real number(s), got {array.dtype} {array.shape}"
        )
    return tuple(map(float, array.flat))
