"""Kernels as object files that need no Python, for any machine that LLVM knows."""

from collections.abc import Sequence
from typing import Any

import llvmlite.binding as llvm

from streamhpss.dsp.jit import optimise


def processors_of(triple: str) -> dict[str, str]:
    """A name for each version of the code, with LLVM's for its processor. The first runs on all."""
    if triple.startswith(("x86_64", "amd64")):
        return {"plain": "x86-64", "avx2": "x86-64-v3", "avx512": "x86-64-v4"}
    return {"plain": "generic"}


def symbol(version: str, number: int) -> str:
    return f"streamhpss_{version}_{number}"


def object_code(
    routines: Sequence[tuple[Any, tuple[Any, ...]]], triple: str, version: str
) -> bytes:
    """Kernels for these kinds of arguments, each under the `symbol` of its number."""
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(triple).create_target_machine(
        processors_of(triple)[version], opt=3, reloc="pic", codemodel="small"
    )
    module, names = None, {}
    for number, (kernel, kinds) in enumerate(routines):
        part, name = kernel.piece.module(*kinds)
        names[name] = symbol(version, number)
        if module is None:
            module = part
        else:
            module.link_in(part)
    assert module is not None
    module.triple, module.data_layout = triple, str(machine.target_data)
    for value in (*module.functions, *module.global_variables):
        if value.name in names:
            value.name, value.linkage, value.visibility = names[value.name], "external", "hidden"
        elif not value.is_declaration:
            value.linkage = "internal"
    optimise(module, machine)
    return machine.emit_object(module)
