"""Checks of the arrays that Python passes, and allocation of those that it gets back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .checks import AXIS_OF_LABEL, ShapeError
from .layout.regions import Regions

Array = NDArray[Any]
#: One array; or with `blocks`, a list of them or one whose first axis counts them.
Field = Array | list[Array]
Shape = tuple[int, ...]


class Shapes:
    """What the fields on a process's blocks must be like. If `listed`, there is one a block."""

    def __init__(self, regions: Regions, ghosts: Shape, dtype: np.dtype[Any], listed: bool) -> None:
        self.ghosts, self.dtype, self.listed = ghosts, dtype, listed
        self.bare = [
            tuple(shape[: len(ghosts)]) for shape in np.diff(regions, axis=1)[:, 0].tolist()
        ]
        self.padded = [tuple(n + 2 * g for n, g in zip(s, ghosts, strict=True)) for s in self.bare]
        self.vector = [(len(shape), *shape) for shape in self.bare]

    def are_plain(self, rho: Any, phi: Any) -> bool:
        """Whether these are a density and a potential's `out` that need no closer look."""
        return (
            type(rho) is type(phi) is np.ndarray
            and not self.listed
            and rho.dtype == phi.dtype == self.dtype
            and phi.shape == self.padded[0]
            and rho.shape in (self.bare[0], self.padded[0])
            and phi.flags.writeable
            and not np.may_share_memory(rho, phi)
        )

    def density(self, rho: Any) -> Field:
        """`rho` in our dtype, with or without ghosts; in place where possible."""
        if not self.listed:
            return self._density("rho", rho, (), 0)
        if self.is_stack("rho", rho, self.bare):
            return self._density("rho", rho, (len(rho),), 0)
        return [self._density(f"rho[{n}]", array, (), n) for n, array in enumerate(rho)]

    def _density(self, name: str, rho: Any, stack: Shape, block: int) -> Array:
        shape, padded = stack + self.bare[block], stack + self.padded[block]
        if type(rho) is not np.ndarray:
            check_labels(name, rho, len(self.ghosts))
        array = real_array(name, rho, shape)
        if array.shape != shape and array.shape != padded:
            raise ShapeError(name, array.shape, shape, padded)
        if array is not rho:
            cuts = (
                slice((m - n) // 2, (m + n) // 2) for m, n in zip(array.shape, shape, strict=True)
            )
            require_unmasked(name, rho, tuple(cuts))
        if array.dtype != self.dtype:
            with np.errstate(over="ignore"):  # the solve reports the infinity
                return array.astype(self.dtype)
        return array

    def state(self, field: Any, name: str = "field") -> Field:
        """A `field`, of one variable or several, that is changed in place."""
        if not self.listed or self.is_stack(name, field, self.padded):
            return self._state(name, field) if self.bare else []
        return [self._state(f"{name}[{n}]", array) for n, array in enumerate(field)]

    def samples(self, field: Any) -> tuple[Field, Shape]:
        """A `field` to read, in our dtype, and the length of any axis of components."""
        is_one = not self.listed or self.is_stack("field", field, self.padded)
        parts = []
        for part in [field] if is_one else field:
            check_labels("field", part, len(self.ghosts))
            parts.append(
                real_array("field", part, "[component, x, y, z]").astype(self.dtype, copy=False)
            )
            require_unmasked("field", part)
        if any(part.ndim > 5 for part in parts):
            raise ValueError("field has too many dimensions")
        stacked = int(self.listed and is_one)
        leading = parts[0].shape[stacked : -len(self.ghosts)][:1] if parts else ()
        return parts[0] if is_one else parts, leading

    def _state(self, name: str, field: Any) -> Array:
        array = writeable(name, field)
        if array.dtype != self.dtype:
            raise TypeError(f"{name} must have the mesh's dtype, {self.dtype}, got {array.dtype}")
        return array

    def is_stack(self, name: str, field: Any, shapes: Sequence[Shape]) -> bool:
        """Whether a `field` on listed blocks is one array for all; else it is one array each."""
        wanted = f"{name} must be a list of {len(shapes)} arrays, one a block"
        if isinstance(field, (str, dict, set)) or not hasattr(field, "__len__"):
            raise TypeError(f"{wanted}, got {type(field).__name__}")
        is_array = hasattr(field, "shape") and getattr(field, "dtype", None) != np.dtype(object)
        if is_array and shapes and len(field.shape) <= len(self.ghosts):
            raise TypeError(f"{wanted}, or one whose first axis counts them; got {field.shape}")
        if len(field) != len(shapes):
            raise ValueError(f"{wanted}, got {len(field)}")
        if is_array and len(set(shapes)) > 1:
            raise ValueError(f"{wanted}; one array will only do for blocks of one shape")
        return is_array and len(shapes) > 0

    def output(
        self, out: Any, shapes: Sequence[Shape], like: Field | None, name: str = "out"
    ) -> Field:
        """`out`, checked against a shape for each block; or new arrays in the order of `like`."""
        if not self.listed:
            if out is None:
                return empty_like(like, shapes[0], self.dtype)
            return check_output(name, out, shapes[0], self.dtype)
        if out is None:
            models = [None] * len(shapes) if like is None else like
            return [empty_like(m, s, self.dtype) for m, s in zip(models, shapes, strict=True)]
        if self.is_stack(name, out, shapes):
            return check_output(name, out, (len(shapes), *shapes[0]), self.dtype)
        return [check_output(f"{name}[{n}]", a, shapes[n], self.dtype) for n, a in enumerate(out)]


def real_array(name: str, value: Any, shape: object) -> Array:
    """`value` as an array of real numbers. `shape` is only for the message."""
    array = value
    if type(value) is not np.ndarray:
        try:
            array = np.asarray(getattr(value, "unmasked", value))
        except ValueError as error:
            raise ValueError(f"{name} must be an array of shape {shape}: {error}") from None
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must be an array of real numbers, got dtype {array.dtype}")
    return array


def check_labels(name: str, value: Any, ndim: int) -> None:
    """xarray and its like name their dimensions. The last `ndim` must then be in our order."""
    labels = getattr(value, "dims", ())
    labels = [label for label in labels if isinstance(label, str)] if np.iterable(labels) else []
    axes = [AXIS_OF_LABEL.get(label.lower(), "") for label in labels]
    if sorted(axes) == ["x", "z"]:
        raise ValueError(
            f"{name} has the dimensions {tuple(labels)}, but a 2D field is a sheet in x and y; for "
            "an x-z run use Box((nx, 1, nz), ...), and give it a y dimension with expand_dims"
        )
    ours = [*[""] * (len(axes) - ndim), *"xyz"[:ndim]]
    if len(axes) >= ndim and any(a and a != b for a, b in zip(axes, ours, strict=True)):
        others = iter(
            [label for label, a in zip(labels, axes, strict=True) if a not in ours or not a]
        )
        order = [labels[axes.index(a)] if a and a in axes else next(others, ...) for a in ours]
        raise ValueError(
            f"{name} has the dimensions {tuple(labels)}, but arrays are indexed [x, y, z]; "
            f"pass {name}.transpose({', '.join(map(repr, order))})"
        )


def require_unmasked(name: str, value: Any, inside: tuple[slice, ...] = ()) -> None:
    """Refuse a masked array, NumPy's or astropy's, that hides any of the cells `inside`."""
    if isinstance(value, (list, tuple)):  # of planes or rows, whose masks NumPy would drop
        for part in value[inside[0]] if inside else value:
            if isinstance(part, (int, float)):
                break
            require_unmasked(name, part, inside[1:])
        return
    mask = getattr(value, "mask", None)
    if isinstance(mask, (np.ndarray, np.bool_)) and np.asarray(mask)[inside[: mask.ndim]].any():
        raise ValueError(f"{name} has masked cells; give them a value, as with .filled(0)")


def writeable(name: str, value: Any) -> Array:
    """`value`, which must be an array that can be changed in place."""
    if not isinstance(value, np.ndarray):
        raise TypeError(
            f"{name} is changed in place, so it must be a NumPy array, got {type(value).__name__}"
        )
    if not value.flags.writeable:
        raise ValueError(f"{name} must be writeable, got a read-only array")
    if value.ndim > 5:
        raise ValueError(f"{name} has {value.ndim} dimensions, which is too many")
    if type(value) is not np.ndarray:
        require_unmasked(name, value)
    return value


def floats(name: str, value: Any) -> Array:
    """Numbers about particles, in place if they are float32 or float64."""
    array = real_array(name, value, "(N, ...)")
    if array is not value and not isinstance(value, (list, tuple)):
        require_unmasked(name, value)
    if array.ndim > 2:
        raise ValueError(f"{name} has shape {array.shape}, but must have a row for each particle")
    return array if array.dtype in (np.float32, np.float64) else array.astype(np.float64)


def writeable_floats(name: str, value: Any) -> Array:
    """The same, to be changed in place."""
    if writeable(name, value).dtype not in (np.float32, np.float64):
        raise TypeError(f"{name} must be of float32 or float64, got {value.dtype}")
    return np.asarray(value)


def check_output(name: str, out: Any, shape: Shape, dtype: np.dtype[Any]) -> Array:
    """`out`, which must be an array that can take a result of this `shape` and `dtype`."""
    if not isinstance(out, np.ndarray):
        raise TypeError(f"{name} must be a NumPy array of shape {shape}, got {type(out).__name__}")
    if out.dtype != dtype:
        raise TypeError(
            f"{name} must have the solver's dtype or the mesh's, {dtype}, got {out.dtype}"
        )
    if out.shape != shape:
        raise ShapeError(name, out.shape, shape)
    if not out.flags.writeable:
        raise ValueError(f"{name} must be writeable, got a read-only array")
    return out


def check_apart(given: Any, outputs: Sequence[Field], name: str = "out") -> None:
    """Refuse `outputs` that share memory with each other, or with the field that was `given`."""
    read = given if isinstance(given, (list, tuple)) else [given]
    written = [a for out in outputs for a in (out if isinstance(out, list) else (out,))]
    arrays = [*written, *(array for array in read if isinstance(array, np.ndarray))]
    if len(arrays) <= 3:
        pairs = [(a, b) for a in range(len(written)) for b in range(a + 1, len(arrays))]
    else:
        pairs = _suspects(arrays, len(written))
    if any(np.shares_memory(arrays[a], arrays[b]) for a, b in pairs):
        raise ValueError(f"{name} must not share memory with the input or with another output")


def _suspects(arrays: list[Array], written: int) -> list[tuple[int, int]]:
    """The pairs whose ranges of addresses meet, and of which one is among the first `written`."""
    # Arrays that own their memory share none, and spare us the slow search for their addresses.
    if all(a.flags.owndata for a in arrays) and len(set(map(id, arrays))) == len(arrays):
        return []
    spans = []
    for n, array in enumerate(arrays):
        lo = hi = array.ctypes.data
        for length, stride in zip(array.shape, array.strides, strict=True):
            lo, hi = lo + (length - 1) * min(stride, 0), hi + (length - 1) * max(stride, 0)
        spans.append((lo, hi + array.itemsize, n))
    pairs: list[tuple[int, int]] = []
    reaching: list[tuple[int, int]] = []
    for lo, hi, n in sorted(spans):
        reaching = [(end, other) for end, other in reaching if end > lo]
        pairs += [(n, other) for _, other in reaching if min(n, other) < written]
        reaching.append((hi, n))
    return pairs


def empty_like(like: Any, shape: Shape, dtype: np.dtype[Any]) -> Array:
    """In the memory order of `like`, if any. Leading axes, which count components, vary slowest."""
    if like is None or like.flags.c_contiguous or 0 in like.strides:
        return np.empty(shape, dtype)
    extra, axes = len(shape) - like.ndim, list(range(like.ndim))
    axes.sort(key=lambda axis: -axis if like.flags.f_contiguous else -abs(like.strides[axis]))
    order = [*range(extra), *(extra + axis for axis in axes)]
    return np.empty([shape[axis] for axis in order], dtype).transpose(np.argsort(order))
