"""How kernels are compiled: once, free of the GIL, and unable to allocate.

Left to itself, numba optimises a function and makes machine code of it again for every level of
its callers, which takes minutes for the engine. Here a kernel that another one calls is only
translated. The optimiser runs once, over all that the outermost kernel reaches.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba import types
from numba.core import ccallback, codegen, compiler, compiler_machinery, registry, typed_passes
from numba.core.cpu import FastMathOptions
from numba.core.imputils import lower_builtin
from numba.core.typing import templates

from streamhpss.dsp.kernel_cache import cached

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "_nrt": False}


def optimise(module: Any, machine: Any) -> None:
    """Run LLVM's optimiser for a target machine."""
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization, options.slp_vectorization = True, False
    # The hot loops are unrolled by hand. For the others it would only double the time to compile.
    options.loop_unrolling = options.loop_interleaving = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        optimise(self._final_module, self._codegen._tm)


class _Translation(_Library):
    """Code that is only ever linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _TypingWithViews(typed_passes.NopythonTypeInference):
    """Without its runtime, numba would not let a piece return a view of a state's array."""

    _name = "streamhpss_typing"

    def run_pass(self, state: Any) -> Any:
        context, state.targetctx = state.targetctx, state.targetctx.subtarget(enable_nrt=True)
        try:
            return super().run_pass(state)
        finally:
            state.targetctx = context


class _PieceCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        swaps = {typed_passes.NopythonTypeInference: _TypingWithViews}
        manager.passes = [(swaps.get(step, step), name) for step, name in manager.passes]
        manager.finalize()
        return [manager]


class _KernelCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _Library(
            self.state.targetctx.codegen(), self.state.func_id.func_qualname
        )
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class Piece:
    """A function as kernels call it."""

    def __init__(self, function: Callable[..., Any], inline: bool) -> None:
        self._function, self._inline, piece = function, inline, self
        self.translate = functools.cache(self._translate)

        class Call(templates.AbstractTemplate):
            key, this = function, None

            def generic(self, arguments: Any, _options: Any) -> Any:
                kinds = tuple(map(types.unliteral, arguments))
                given = kinds if self.this is None else (self.this, *kinds)
                result = piece.translate(given).signature.return_type
                return templates.signature(result, *kinds, recvr=self.this)

        @lower_builtin(function, types.VarArg(types.Any))
        def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            translated = piece.translate(tuple(signature.args))
            context.add_linking_libs([translated.library])
            callee = translated.fndesc
            return context.call_internal_no_propagate(builder, callee, signature, values)[1]

        self.template, self.piece, self._numba_type_ = Call, self, types.Function(Call)

    def module(self, *kinds: Any) -> tuple[Any, str]:
        """Unoptimised LLVM code of the function and all that it calls, and its symbol there."""
        translated = self.translate(kinds)
        with numba.core.compiler_lock.global_compiler_lock:
            translated.library._ensure_finalized()
            return translated.library._final_module.clone(), translated.fndesc.llvm_func_name

    def _translate(self, kinds: tuple[Any, ...]) -> Any:
        flags, target = compiler.Flags(), registry.cpu_target
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model, flags.forceinline = False, "numpy", self._inline
        flags.fastmath = FastMathOptions(_FAST_MATH)
        contexts = target.typing_context, target.target_context
        library = _Translation(contexts[1].codegen(), self._function.__qualname__)
        with numba.core.compiler_lock.global_compiler_lock:
            return compiler.compile_extra(
                *contexts, self._function, kinds, None, flags, {}, library, _PieceCompiler
            )


class _Kernel(registry.CPUDispatcher):
    piece: Piece

    @property
    def _numba_type_(self) -> Any:
        return self.piece._numba_type_


def kernel(function: Function) -> Function:
    """A function, or a method of a `State`, that is compiled at its first use and then cached.

    It can neither allocate nor raise: numba's runtime is off, and errors are not passed up.
    """
    options = _OPTIONS | {"nopython": True, "nogil": True, "no_cfunc_wrapper": True}
    compiled = _Kernel(function, targetoptions=options, pipeline_class=_KernelCompiler)
    compiled.piece = Piece(function, inline=False)
    return cast(Function, cached(compiled, function))


def inlined(function: Function) -> Function:
    """A part of a kernel that melts into its callers, and that Python cannot call."""
    return cast(Function, Piece(function, inline=True))


def c_function(function: Callable[..., Any], result: Any, *arguments: Any) -> Any:
    """A kernel with C's calling convention for these numba types.

    Keep it while its ``address`` is in use.
    """
    compiled = ccallback.CFunc(function, (arguments, result), {}, dict(_OPTIONS), _KernelCompiler)
    cached(compiled, function).compile()
    return compiled
