"""Named numbers and arrays that Python builds and compiled code reads through one pointer.

Unlike a tuple of arrays, a struct costs nothing to pass and can cross a C function pointer.
"""

from __future__ import annotations

import functools
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.containers import UniTuple
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from .decorators import digest
from .pointers import view_of

_WORD = ir.IntType(64)


class StructType(types.Type):
    """Numba's view of a `Struct`: a pointer to 64-bit words."""

    def __init__(self, members: dict[str, Any]) -> None:
        self.members = members
        self.offsets, self.size = {}, 0
        for name, kind in members.items():
            self.offsets[name] = self.size
            if isinstance(kind, types.Array):
                self.size += 1 + kind.ndim  # address, then shape
            else:
                self.size += kind.count if isinstance(kind, UniTuple) else 1
        super().__init__(name=f"Struct_{digest(str(members))}")


class Struct:
    """Holds ints, floats, tuples of ints, C-contiguous arrays and other structs alive.

    Either side may assign to a member a new value of the same type. Python sees the
    assignments of compiled code to ints only.
    """

    address: int
    type: StructType
    words: Any

    def __init__(self, **members: Any) -> None:
        kind = _struct_type(tuple((name, _kind_of(value)) for name, value in members.items()))
        words = np.zeros(kind.size, np.int64)
        vars(self).update(type=kind, address=words.ctypes.data, words=words)
        for name, value in members.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        offset = self.type.offsets[name]
        if isinstance(value, np.ndarray):
            if not value.flags.c_contiguous:
                raise ValueError(f"struct member {name} must be C-contiguous")
            words = (value.ctypes.data, *value.shape)
        elif isinstance(value, Struct):
            words = (value.address,)
        elif isinstance(value, tuple):
            words = value
        elif isinstance(self.type.members[name], types.Float):
            words = (np.float64(value).view(np.int64),)
        else:
            self.words[offset] = value
            return
        self.words[offset : offset + len(words)] = words
        vars(self)[name] = value

    def __getattr__(self, name: str) -> Any:
        if name not in self.type.offsets:
            raise AttributeError(name)
        return int(self.words[self.type.offsets[name]])


def _kind_of(value: Any) -> Any:
    """What decides a member's type, and is much quicker to make."""
    if isinstance(value, Struct):
        return value.type
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim
    return len(value) if isinstance(value, tuple) else float if isinstance(value, float) else int


@functools.cache
def _struct_type(kinds: tuple[tuple[str, Any], ...]) -> StructType:
    def type_of(kind: Any) -> Any:
        if isinstance(kind, tuple):
            return types.Array(numba.from_dtype(kind[0]), kind[1], "C")
        if isinstance(kind, int):
            return UniTuple(types.int64, kind)
        return {float: types.float64, int: types.int64}.get(kind, kind)

    return StructType({name: type_of(kind) for name, kind in kinds})


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@infer_getattr
class _StructMembers(AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:
        return kind.members.get(name)


def _slot(builder: Any, struct: Any, offset: int, content: Any) -> Any:
    return builder.bitcast(builder.gep(struct, [_WORD(offset)]), content.as_pointer())


@lower_getattr_generic(StructType)
def _read_member(context: Any, builder: Any, kind: StructType, struct: Any, name: str) -> Any:
    member, offset = kind.members[name], kind.offsets[name]
    if not isinstance(member, types.Array):
        return builder.load(_slot(builder, struct, offset, context.get_value_type(member)))
    item = context.get_data_type(member.dtype)
    data = builder.load(_slot(builder, struct, offset, item.as_pointer()))
    extents = builder.load(_slot(builder, struct, offset + 1, ir.ArrayType(_WORD, member.ndim)))
    return view_of(context, builder, member, data, cgutils.unpack_tuple(builder, extents))


@lower_setattr_generic(StructType)
def _write_member(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (kind, given), (struct, value) = signature.args, arguments
    member, offset = kind.members[name], kind.offsets[name]
    parts = [context.cast(builder, value, given, member)]
    if isinstance(member, types.Array):
        array = context.make_array(member)(context, builder, parts[0])
        parts = [array.data, array.shape]
    for index, part in enumerate(parts):
        builder.store(part, _slot(builder, struct, offset + index, part.type))
