"""Checks of the arrays that a solve is given, and allocation of those it returns."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .checks import ShapeError


def density(
    rho: Any, shape: tuple[int, ...], padded: tuple[int, ...], dtype: np.dtype[Any]
) -> NDArray[Any]:
    """`rho` in `dtype`, less its ghosts if it has the shape `padded`; a view where possible."""
    if isinstance(rho, np.ma.MaskedArray) and np.ma.is_masked(rho):
        raise ValueError("rho has masked cells; give them a value, as with rho.filled(0)")
    try:
        array = np.asarray(rho)
    except ValueError as error:
        raise ValueError(f"rho must be an array of shape {shape}: {error}") from None
    if array.dtype.kind not in "fiub":
        raise TypeError(f"rho must be an array of real numbers, got dtype {array.dtype}")
    if array.shape != shape:
        if array.shape != padded:
            raise ShapeError("rho", array.shape, shape, padded)
        cuts = [slice((p - n) // 2, (p + n) // 2) for n, p in zip(shape, padded, strict=True)]
        array = array[tuple(cuts)]
    if array.dtype != dtype:
        with np.errstate(over="ignore"):  # the solve reports the infinity
            return array.astype(dtype)
    return array


def outputs(
    out: Any, shapes: tuple[tuple[int, ...], ...], rho: NDArray[Any], original: Any
) -> list[NDArray[Any]]:
    """An array for each of `shapes`: from `out`, or new and ordered like the density `rho`.

    `original` is the density as the user gave it, which no output may overlap.
    """
    if out is None:
        return [_empty_like(rho, shape) for shape in shapes]
    given = out if len(shapes) == 2 else [out]
    if not isinstance(given, (tuple, list)) or len(given) != len(shapes):
        raise TypeError(f"out must be a pair of arrays (phi, g), got {type(out).__name__}")
    for n, shape in enumerate(shapes):
        _check_output(given[n], shape, rho.dtype, (original, *given[:n]))
    return list(given)


def _check_output(out: Any, shape: tuple[int, ...], dtype: np.dtype[Any], others: Any) -> None:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array of shape {shape}, got {type(out).__name__}")
    if out.dtype != dtype:
        raise TypeError(f"out must have the solver's dtype, {dtype}, got {out.dtype}")
    if out.shape != shape:
        raise ShapeError("out", out.shape, shape)
    if not out.flags.writeable:
        raise ValueError("out must be writeable, got a read-only array")
    if out.size and any(n > 1 and step == 0 for n, step in zip(shape, out.strides, strict=True)):
        raise ValueError("out must have memory for every cell, got a broadcast array")
    if any(isinstance(other, np.ndarray) and np.shares_memory(out, other) for other in others):
        raise ValueError("out must not share memory with rho or with another output")


def _empty_like(rho: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """Leading axes, which count components, vary slowest."""
    extra = len(shape) - rho.ndim
    axes = list(range(rho.ndim))
    if not rho.flags.c_contiguous and 0 not in rho.strides:
        axes.sort(key=lambda axis: -abs(rho.strides[axis]))
        axes = sorted(axes, reverse=True) if rho.flags.f_contiguous else axes
    order = [*range(extra), *(extra + axis for axis in axes)]
    return np.empty([shape[axis] for axis in order], rho.dtype).transpose(np.argsort(order))
