"""Collective errors: what goes wrong on one rank is raised on all, so that none hangs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from mpi4py import MPI

Result = TypeVar("Result")
_KINDS = (ValueError, TypeError, MemoryError, RuntimeError)


def raise_together(comm: MPI.Comm, error: Exception | None) -> None:
    """If any rank has an `error`, raise that of the first such rank on all."""
    kind = next((kind for kind in _KINDS if isinstance(error, kind)), RuntimeError)
    text = str(error) if isinstance(error, _KINDS) else repr(error)
    reports = comm.allgather(None if error is None else (kind, text))
    failed = [rank for rank, report in enumerate(reports) if report]
    if failed:
        kind, text = reports[failed[0]]
        others = f" ({len(failed) - 1} more of {comm.size} ranks failed)" if failed[1:] else ""
        raise kind(f"rank {failed[0]}: {text}{others}") from error


def together(comm: MPI.Comm, action: Callable[[], Result]) -> Result:
    """Do `action`, which must not communicate, and raise on all ranks if it raises on any."""
    try:
        result = action()
    except Exception as error:
        raise_together(comm, error)
        raise
    raise_together(comm, None)
    return result


def require_equal(comm: MPI.Comm, values: dict[str, Any]) -> None:
    """Raise on all ranks unless all have the same `values`."""
    everyone = comm.allgather(values)
    for rank, theirs in enumerate(everyone):
        for name, value in everyone[0].items():
            if theirs[name] != value:
                raise ValueError(
                    f"ranks disagree on {name}: rank {rank} has {theirs[name]!r}, "
                    f"but rank 0 has {value!r}; it must be the same on all"
                )
