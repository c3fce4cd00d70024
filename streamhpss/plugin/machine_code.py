"""Compiling kernels to object files that need no Python, for any target that LLVM supports."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from streamhpss.dsp.jit import optimise


class Replacement(NamedTuple):
    """A kernel to call in place of the ``original``, wherever that has these argument types."""

    original: Any
    kernel: Any
    argument_types: tuple[Any, ...]

    def module(self) -> Any:
        """Its definition has the original's symbol, and wins over the original's weak one."""
        module, name = self.kernel.callee.module(*self.argument_types)
        function = module.get_function(name)
        function.name = self.original.callee.lower(self.argument_types).fndesc.llvm_func_name
        function.linkage = "external"
        return module


def cpu_variants(triple: str) -> dict[str, str]:
    """Map each variant of the code to LLVM's name for its CPU. The first runs on every CPU."""
    if triple.startswith("x86_64"):
        return {"plain": "x86-64", "avx2": "x86-64-v3", "avx512": "x86-64-v4"}
    return {"plain": "generic"}


def symbol(variant: str, number: int) -> str:
    return f"streamhpss_{variant}_{number}"


def object_code(
    routines: Sequence[tuple[Any, tuple[Any, ...]]],
    triple: str,
    variant: str,
    replacements: Sequence[Replacement] = (),
) -> bytes:
    """An object file with each (kernel, argument types), exported as the `symbol` of its index."""
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    is_web = triple.startswith("wasm")
    machine = llvm.Target.from_triple(triple).create_target_machine(
        cpu_variants(triple)[variant],
        features="+simd128" if is_web else "",
        opt=3,
        reloc="static" if is_web else "pic",
        codemodel="small",
    )
    module = None
    names = {}
    for number, (kernel, argument_types) in enumerate(routines):
        part, name = kernel.callee.module(*argument_types)
        names[name] = symbol(variant, number)
        if module is None:
            module = part
        else:
            module.link_in(part)
    assert module is not None
    for replacement in replacements:
        module.link_in(replacement.module())
    module.triple = triple
    module.data_layout = str(machine.target_data)
    # Only the routines stay visible to the linker, so LLVM can inline or drop everything else.
    for value in (*module.functions, *module.global_variables):
        if value.name in names:
            value.name = names[value.name]
            value.linkage = "external"
            value.visibility = "hidden"
        elif not value.is_declaration:
            value.linkage = "internal"
    optimise(module, machine)
    return machine.emit_object(module)
