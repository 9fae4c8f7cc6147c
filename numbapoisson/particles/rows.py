"""Three rows of three cells of a cloud, each row as one short vector whose last lane is idle."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.containers import UniTuple
from numba.extending import intrinsic

from ..compiled.pointers import to_pointer

_ROW, _INT = ir.VectorType(ir.DoubleType(), 4), ir.IntType(32)
_WEIGHTS = UniTuple(types.float64, 3)
_FUSED = {"flags": ("contract",)}


def _vector(builder: Any, values: list[Any]) -> Any:
    vector = _ROW(None)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INT(lane))
    return vector


def _rows(builder: Any, arguments: Any) -> list[tuple[Any, Any]]:
    """The pointer to each row, and its weight in every lane."""
    address, step, _, across = arguments[:4]
    rows = []
    for n, weight in enumerate(cgutils.unpack_tuple(builder, across)):
        start = builder.add(address, builder.mul(step, step.type(n)))
        spread = _vector(builder, [weight] * 4)
        rows.append((to_pointer(builder, start, _ROW.as_pointer()), spread))
    return rows


@intrinsic
def add_to_rows(typing: Any, address: Any, step: Any, scale: Any, across: Any, along: Any) -> Any:
    """Add `scale` `across[m]` `along[n]` to float64 n of the row at `address` + m `step`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        shape = _vector(builder, cgutils.unpack_tuple(builder, arguments[4]))
        scale = _vector(builder, [arguments[2]] * 4)
        for row, weight in _rows(builder, arguments):
            # The inner product is the same for each plane of a cloud, so it is found once.
            gain = builder.fmul(scale, builder.fmul(weight, shape), **_FUSED)
            builder.store(builder.fadd(builder.load(row, align=8), gain, **_FUSED), row, align=8)

    return types.void(types.int64, types.int64, types.float64, _WEIGHTS, _WEIGHTS), generate


@intrinsic
def sum_of_rows(typing: Any, address: Any, step: Any, scale: Any, across: Any) -> Any:
    """For each n, the sum over m of the same cells times `scale` `across[m]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total = None
        for row, weight in _rows(builder, arguments):
            term = builder.fmul(builder.load(row, align=8), weight, **_FUSED)
            total = term if total is None else builder.fadd(total, term, **_FUSED)
        total = builder.fmul(total, _vector(builder, [arguments[2]] * 4), **_FUSED)
        lanes = [builder.extract_element(total, _INT(n)) for n in range(3)]
        return context.make_tuple(builder, _WEIGHTS, lanes)

    return _WEIGHTS(types.int64, types.int64, types.float64, _WEIGHTS), generate
