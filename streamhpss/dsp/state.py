"""Objects that Python builds and kernels run, whose members have the same names on both sides.

A state's public members are numbers, C-contiguous arrays, other states, and lists of states of one
type. They are laid out in a header of 64-bit slots, and a kernel is given only the header's
address. The header holds no pointers: it locates an array or a child state by its byte offset from
the header. So `Flat` can copy a whole tree of states into one buffer that runs at any address.
"""

import functools
import hashlib
import math
import operator
import sys
from abc import ABCMeta
from collections.abc import Iterable, Iterator
from typing import Any, Generic, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing import templates
from numba.extending import NativeValue, models, register_model, unbox

from streamhpss.dsp.memory import reserve

CACHE_LINE = 64
_SLOT = ir.IntType(64)
_NUMBERS = (bool, int, float, np.float32)


class _StateMeta(ABCMeta):
    """Builds a state's header once its ``__init__`` has returned."""

    def __call__(cls, *arguments: Any, **options: Any) -> Any:
        state = super().__call__(*arguments, **options)
        state._build_header()
        return state


class State(metaclass=_StateMeta):
    """Set members in ``__init__``. Kernels cannot see names that begin with an underscore.

    Afterwards Python or a kernel may set a number, and Python may replace a child by another of the
    same type. Arrays keep their memory, which no two members may share unless they are the same
    array. Methods marked `kernel` or `inlined` can be called from kernels. A state can be pickled.
    """

    def _build_header(self) -> None:
        members = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        kind = _state_type(type(self), tuple((name, _type_of(v)) for name, v in members.items()))
        header = np.zeros(max(kind.slots, 1), np.int64)
        vars(self).update(_numba_type_=kind, _header=header, _address=header.ctypes.data)
        for name, value in members.items():
            del vars(self)[name]
            self._write(name, value)

    def _write(self, name: str, value: Any) -> None:
        slot, kind = self._numba_type_.members[name]
        if isinstance(kind, types.Array):
            self._header[slot] = value.ctypes.data - self._address
            self._header[slot + 1 : slot + 1 + value.ndim] = value.shape
            vars(self)[name] = value
        elif isinstance(kind, _Header):
            self._header[slot] = value._address - self._address
            vars(self)[name] = value
        else:
            self._header[slot:].view(kind.name)[0] = value

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_") or "_header" not in vars(self):
            object.__setattr__(self, name, value)
        else:
            self._write(name, value)

    def __getattr__(self, name: str) -> Any:
        if "_header" not in vars(self) or name not in self._numba_type_.members:
            raise AttributeError(f"{type(self).__name__} has no member '{name}'")
        slot, kind = self._numba_type_.members[name]
        number = self._header[slot:].view(kind.name)[0]
        return number if kind == types.float32 else number.item()

    def __getstate__(self) -> dict[str, Any]:
        members = {name: getattr(self, name) for name in self._numba_type_.members}
        derived = ("_numba_type_", "_header", "_address", *members)
        return members | {name: v for name, v in vars(self).items() if name not in derived}

    def __setstate__(self, members: dict[str, Any]) -> None:
        for name, value in members.items():
            misaligned = isinstance(value, np.ndarray) and value.ctypes.data % CACHE_LINE
            vars(self)[name] = aligned(value) if misaligned and value.flags.writeable else value
        self._build_header()

    def _links(self) -> Iterator[tuple[int, Any]]:
        """Each slot that holds an offset, with the array or state that it leads to."""
        for name, (slot, kind) in self._numba_type_.members.items():
            if isinstance(kind, types.Array | _Header):
                yield slot, vars(self)[name]


Member = TypeVar("Member", bound=State)


class States(Generic[Member]):
    """A list of one or more states of one type. Kernels may index it and take its length."""

    def __init__(self, states: Iterable[Member]) -> None:
        self._states = list(states)
        (kind,) = {state._numba_type_ for state in self._states}
        self._numba_type_ = _ListType(kind)
        self._header = np.full(1 + len(self._states), len(self._states), np.int64)
        self._address = self._header.ctypes.data
        self._header[1:] = [state._address - self._address for state in self._states]

    def __len__(self) -> int:
        return len(self._states)

    def __getitem__(self, index: int) -> Member:
        return self._states[index]

    def __setitem__(self, index: int, state: Member) -> None:
        assert state._numba_type_ == self._numba_type_.item
        self._header[1 + index] = state._address - self._address
        self._states[index] = state

    def __reduce__(self) -> tuple[Any, ...]:
        return States, (self._states,)

    def _links(self) -> Iterator[tuple[int, Any]]:
        return enumerate(self._states, 1)


class Opaque:
    """A type-erased state: a kernel can pass it on, but not look inside."""

    def __init__(self, state: State) -> None:
        self.state = state
        self._numba_type_ = _state_type(Opaque, ())

    @property
    def _address(self) -> int:
        return self.state._address


def zeros(*shape: int, dtype: Any = np.float32) -> Any:
    """A zeroed array, aligned to a cache line so that no SIMD vector straddles two.

    It counts towards the memory limit of the method that is being built.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    reserve(size)
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned(values: np.ndarray, dtype: Any = None) -> Any:
    """A copy that starts on a cache line."""
    copy = zeros(*values.shape, dtype=dtype or values.dtype)
    copy[...] = values
    return copy


class Flat:
    """The layout of a tree of states in one buffer of ``size`` bytes, with the root at its start.

    - ``arrays`` has (offset, array) for each header and each writable array.
    - ``states`` has (offset, state) for each state.
    - ``constants`` has the read-only arrays, which stay outside so that all buffers can share them.
      Each is (offset of the owner's header, offset of the slot, array). Whoever loads the buffer
      writes the distance from the header to the array into that slot.
    """

    def __init__(self, root: State) -> None:
        self.size = 0
        self.arrays: list[tuple[int, np.ndarray]] = []
        self.states: list[tuple[int, State]] = []
        self.constants: list[tuple[int, int, np.ndarray]] = []
        self._offsets: dict[int, int] = {}
        self._place(root)

    def _place(self, item: Any) -> int:
        """Lay out an array or a state with all that it holds, and return its offset."""
        item = item.state if isinstance(item, Opaque) else item
        if id(item) in self._offsets:
            return self._offsets[id(item)]
        is_array = isinstance(item, np.ndarray)
        content = item if is_array else item._header.copy()
        offset = self._offsets[id(item)] = self.size
        self.arrays.append((offset, content))
        self.size += content.nbytes + -content.nbytes % CACHE_LINE
        if isinstance(item, State):
            self.states.append((offset, item))
        for slot, linked in () if is_array else item._links():
            if isinstance(linked, np.ndarray) and not linked.flags.writeable:
                self.constants.append((offset, offset + slot * content.itemsize, linked))
                content[slot] = 0
            else:
                content[slot] = self._place(linked) - offset
        return offset


def offset_of(state: State, name: str) -> int:
    """The byte offset of a member in its state's header."""
    return state._numba_type_.members[name][0] * state._header.itemsize


# The rest of this file tells numba how to compile access to a header.


class _Header(types.Type):
    pass


class _StateType(_Header):
    def __init__(self, owner: tuple[str, str], members: tuple[tuple[str, Any], ...]) -> None:
        self.owner = owner
        self.slots = 0
        self.members = {}
        for name, kind in members:
            self.members[name] = self.slots, kind
            self.slots += 1 + getattr(kind, "ndim", 0)
        # numba identifies a type by its name. Listing the members there would make symbols of many
        # kilobytes, so the name holds their hash.
        digest = hashlib.sha256(repr((owner, [(n, str(kind)) for n, kind in members])).encode())
        super().__init__(f"{owner[1]}_{digest.hexdigest()[:12]}")


class _ListType(_Header):
    def __init__(self, item: _StateType) -> None:
        self.item = item
        super().__init__(f"States({item})")


@functools.cache
def _state_type(cls: type, members: tuple[tuple[str, Any], ...]) -> _StateType:
    return _StateType((cls.__module__, cls.__qualname__), members)


@functools.cache
def _array_type(dtype: np.dtype, ndim: int) -> types.Array:
    return types.Array(numba.from_dtype(dtype), ndim, "C")


def _type_of(value: Any) -> Any:
    if isinstance(value, State | States | Opaque):
        return value._numba_type_
    if isinstance(value, np.ndarray) and value.flags.c_contiguous:
        return _array_type(value.dtype, value.ndim)
    if isinstance(value, _NUMBERS):
        return numba.typeof(value)
    raise TypeError(f"a state cannot hold {value!r}; begin the member's name with an underscore")


@register_model(_StateType)
@register_model(_ListType)
class _HeaderModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Header) -> None:
        super().__init__(manager, kind, _SLOT.as_pointer())


@unbox(_Header)
def _unbox(_kind: _Header, state: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(state, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _SLOT.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


def _follow(builder: Any, header: Any, slot: Any, target: Any) -> Any:
    """Generate the pointer that the offset in a header's slot leads to."""
    offset = builder.load(builder.gep(header, [slot]))
    address = builder.gep(builder.bitcast(header, cgutils.voidptr_t), [offset])
    return builder.bitcast(address, target.as_pointer())


def view_of(context: Any, builder: Any, kind: types.Array, data: Any, shape: Any) -> Any:
    """Generate a C-contiguous array that views ``data`` and owns no memory."""
    strides = [_SLOT(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    context.populate_array(
        array, data=data, shape=list(shape), strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


def _number_at(context: Any, builder: Any, header: Any, slot: int, kind: Any) -> Any:
    pointer = builder.gep(header, [_SLOT(slot)])
    return builder.bitcast(pointer, context.get_data_type(kind).as_pointer())


@templates.infer_getattr
class _Members(templates.AttributeTemplate):
    key = _StateType

    def generic_resolve(self, kind: _StateType, name: str) -> Any:
        if name in kind.members:
            return kind.members[name][1]
        method = getattr(getattr(sys.modules[kind.owner[0]], kind.owner[1]), name, None)
        callee = getattr(method, "callee", None)
        return callee and types.BoundFunction(callee.template, kind)


@lower_getattr_generic(_StateType)
def _get(context: Any, builder: Any, owner: _StateType, header: Any, name: str) -> Any:
    slot, kind = owner.members[name]
    if isinstance(kind, _Header):
        return _follow(builder, header, _SLOT(slot), _SLOT)
    if not isinstance(kind, types.Array):
        return context.unpack_value(builder, kind, _number_at(context, builder, header, slot, kind))
    element = context.get_data_type(kind.dtype)
    shape = [builder.load(builder.gep(header, [_SLOT(slot + 1 + n)])) for n in range(kind.ndim)]
    return view_of(context, builder, kind, _follow(builder, header, _SLOT(slot), element), shape)


@lower_setattr_generic(_StateType)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    slot, kind = signature.args[0].members[name]
    assert not isinstance(kind, types.Array | _Header), "a kernel can only set a number"
    number = context.cast(builder, values[1], signature.args[1], kind)
    context.pack_value(builder, kind, number, _number_at(context, builder, values[0], slot, kind))


@templates.infer_global(len)
class _Length(templates.AbstractTemplate):
    def generic(self, arguments: Any, _options: Any) -> Any:
        return types.int64(*arguments) if isinstance(arguments[0], _ListType) else None


@templates.infer_global(operator.getitem)
class _Item(templates.AbstractTemplate):
    def generic(self, arguments: Any, _options: Any) -> Any:
        states = arguments[0]
        return states.item(states, types.int64) if isinstance(states, _ListType) else None


@lower_builtin(len, _ListType)
def _length(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    return builder.load(values[0])


@lower_builtin(operator.getitem, _ListType, types.int64)
def _item(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    return _follow(builder, values[0], builder.add(values[1], _SLOT(1)), _SLOT)
