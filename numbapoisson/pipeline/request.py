"""One call's arguments, checked, as a pipeline takes them."""

from __future__ import annotations

from typing import Any, NamedTuple

from numpy.typing import NDArray

from .plane_pass import POTENTIAL


class Request(NamedTuple):
    """Solve for `rho`, which has no ghosts, and write the `outputs`, keyed by field in order."""

    rho: NDArray[Any]
    t: float
    shear_offset: float
    outputs: dict[int, NDArray[Any]]
    with_stress: bool


def output_origin(field: int, lo: Any, ghosts: tuple[int, ...]) -> tuple[int, ...]:
    """The global index of the first cell of an output, for a block that starts at `lo`."""
    if field != POTENTIAL:
        return tuple(lo)
    return (lo[0] - ghosts[0], lo[1] - ghosts[1], lo[2] - ghosts[2])
