"""Settle a solve's parameters from the flags, the file and the defaults, and say which."""

from __future__ import annotations

import argparse
from typing import Any

from ..files.snapshot import Snapshot

_DEFAULTS = {"omega": 0.0, "q": 1.5, "time": 0.0, "G": 1.0, "vertical": "vacuum"}


def settle(options: argparse.Namespace, snapshot: Snapshot) -> tuple[dict[str, Any], list[str]]:
    """Return size, center, omega, q, time, G and vertical, and a line on each for the user."""
    defaults = {"size": None, "center": (0.0,) * snapshot.density.ndim, **_DEFAULTS}
    values, sources = {}, {}
    for name, default in defaults.items():
        flag = getattr(options, name)
        if flag is not None:
            values[name], sources[name] = flag, f"from --{name}"
        elif name in snapshot.parameters:
            values[name], sources[name] = snapshot.parameters[name], "from the file"
        else:
            values[name], sources[name] = default, "assumed"
    assumed = {name for name, source in sources.items() if source == "assumed"}
    if "size" in assumed:
        raise ValueError("the file does not give the box's size; give --size LX LY LZ")
    if "omega" in assumed and (snapshot.from_simulation or values["time"] != 0):
        raise ValueError("the file does not give Omega; give --omega (--omega 0 for no shear)")
    if "time" in assumed and values["omega"] * values["q"] != 0:
        raise ValueError("the box shears, and the file does not give the time; give --time")
    return values, [f"  {name} = {_show(values[name])} ({sources[name]})" for name in values]


def _show(value: Any) -> str:
    if isinstance(value, (tuple, list)):
        return " ".join(map(_show, value))
    return value if isinstance(value, str) else f"{value:.9g}"
