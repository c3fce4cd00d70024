"""Calling a kernel through a function pointer, so that one compiled caller serves any callee."""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamhpss.dsp.jit import inlined
from streamhpss.dsp.state import Opaque, State, view_of


@intrinsic
def _call(_typing: Any, address: Any, state: Any, argument: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        # numba's calling convention starts with pointers for a result and an error. Both are
        # unused.
        unused = cgutils.alloca_once(builder, cgutils.voidptr_t)
        arguments = [unused, unused, *values[1:]]
        kind = ir.FunctionType(ir.IntType(32), [value.type for value in arguments])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), arguments)

    return types.void(address, state, argument), generate


@functools.cache
def _address_of(kernel: Any, kinds: tuple[Any, ...]) -> int:
    """The address of a kernel's machine code for these argument types.

    It is cached because numba's lookup waits for whatever any other thread is compiling.
    """
    kernel.compile(kinds)
    compiled = kernel.overloads[kinds]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


class Routine(State):
    """A bound method that kernels call by address: ``owner.method(argument)``.

    The method is a kernel, and takes one state of the same type as ``argument``. All routines have
    the same numba type, whatever they call.

    ``address`` is the only pointer that any state holds. It is looked up again after unpickling,
    and the plug-in fills it in when it loads.
    """

    def __init__(self, owner: State, method: str, argument: State) -> None:
        self._method = method
        self._argument = argument._numba_type_
        self.owner = Opaque(owner)
        self.address = _address_of(*self.kernel_and_types)

    def __setstate__(self, members: dict[str, Any]) -> None:
        super().__setstate__(members)
        self.address = _address_of(*self.kernel_and_types)

    @property
    def kernel_and_types(self) -> tuple[Any, tuple[Any, ...]]:
        """The kernel and the numba types of its arguments.

        In C it is ``int f(void **result, void **error, void *state, void *argument)``.
        """
        owner = self.owner.state
        return getattr(type(owner), self._method), (owner._numba_type_, self._argument)

    @inlined
    def call(self, argument: State) -> None:
        _call(self.address, self.owner, argument)


@intrinsic
def call_c(_typing: Any, _address: Any, _first: Any, _second: Any) -> Any:
    """Call the C function at an address with two integers or pointers, which it may ignore."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.IntType(32), [value.type for value in values[1:]])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])

    return types.void(*[types.intp] * 3), generate


@intrinsic
def frames_at(_typing: Any, pointer: Any, _count: Any, _width: Any) -> Any:
    """View the memory at a C pointer as a (count, width) array."""
    kind = types.Array(pointer.dtype, 2, "C")

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return view_of(context, builder, kind, values[0], values[1:])

    return kind(pointer, types.intp, types.intp), generate
