"""How kernels are compiled: once, without the GIL, and unable to allocate.

By default numba optimises a function and generates machine code for it again at every level of its
callers, which takes minutes for the engine. Here a kernel that another one calls is only lowered to
LLVM IR. The optimiser runs once, over everything that the outermost kernel calls.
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
    options.loop_vectorization = True
    options.slp_vectorization = False
    # The hot loops are unrolled by hand. For the others it would only double the time to compile.
    options.loop_unrolling = options.loop_interleaving = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)


class _Library(codegen.JITCodeLibrary):
    """A code library that optimises once, after linking."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        optimise(self._final_module, self._codegen._tm)


class _CalleeLibrary(_Library):
    """Unoptimised LLVM IR, which is only ever linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _TypingWithViews(typed_passes.NopythonTypeInference):
    """Type inference that lets a callee return a view of a state's array.

    numba refuses that while its runtime is off, so the runtime is on for this pass alone.
    """

    _name = "streamhpss_typing"

    def run_pass(self, state: Any) -> Any:
        context = state.targetctx
        state.targetctx = state.targetctx.subtarget(enable_nrt=True)
        try:
            return super().run_pass(state)
        finally:
            state.targetctx = context


class _CalleeCompiler(compiler.Compiler):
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


class Callee:
    """A function that kernels can call. It is lowered to LLVM IR once for each signature."""

    def __init__(self, function: Callable[..., Any], inline: bool) -> None:
        self._function = function
        self._inline = inline
        callee = self
        self.lower = functools.cache(self._lower)

        class Call(templates.AbstractTemplate):
            key = function
            this = None

            def generic(self, arguments: Any, _options: Any) -> Any:
                kinds = tuple(map(types.unliteral, arguments))
                given = kinds if self.this is None else (self.this, *kinds)
                result = callee.lower(given).signature.return_type
                return templates.signature(result, *kinds, recvr=self.this)

        @lower_builtin(function, types.VarArg(types.Any))
        def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            lowered = callee.lower(tuple(signature.args))
            context.add_linking_libs([lowered.library])
            descriptor = lowered.fndesc
            return context.call_internal_no_propagate(builder, descriptor, signature, values)[1]

        self.template = Call
        self.callee = self
        self._numba_type_ = types.Function(Call)

    def module(self, *kinds: Any) -> tuple[Any, str]:
        """The unoptimised LLVM module of the function and all that it calls, and its symbol name.

        ``kinds`` are the numba types of the arguments.
        """
        lowered = self.lower(kinds)
        with numba.core.compiler_lock.global_compiler_lock:
            lowered.library._ensure_finalized()
            return lowered.library._final_module.clone(), lowered.fndesc.llvm_func_name

    def _lower(self, kinds: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        target = registry.cpu_target
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt = False
        flags.error_model = "numpy"
        flags.forceinline = self._inline
        flags.fastmath = FastMathOptions(_FAST_MATH)
        contexts = target.typing_context, target.target_context
        library = _CalleeLibrary(contexts[1].codegen(), self._function.__qualname__)
        with numba.core.compiler_lock.global_compiler_lock:
            return compiler.compile_extra(
                *contexts, self._function, kinds, None, flags, {}, library, _CalleeCompiler
            )


class _Kernel(registry.CPUDispatcher):
    callee: Callee

    @property
    def _numba_type_(self) -> Any:
        return self.callee._numba_type_


def kernel(function: Function) -> Function:
    """A function, or a method of a `State`, that is compiled at its first use and then cached.

    It can neither allocate nor raise: numba's runtime is off, and errors are not passed up.
    """
    options = _OPTIONS | {"nopython": True, "nogil": True, "no_cfunc_wrapper": True}
    compiled = _Kernel(function, targetoptions=options, pipeline_class=_KernelCompiler)
    compiled.callee = Callee(function, inline=False)
    return cast(Function, cached(compiled, function))


def inlined(function: Function) -> Function:
    """A helper for kernels. It is inlined into its callers, and Python cannot call it."""
    return cast(Function, Callee(function, inline=True))


def c_function(function: Callable[..., Any], result: Any, *arguments: Any) -> Any:
    """Compile a function with C's calling convention, for these numba types.

    Keep a reference to the result while its ``address`` is in use.
    """
    compiled = ccallback.CFunc(function, (arguments, result), {}, dict(_OPTIONS), _KernelCompiler)
    cached(compiled, function).compile()
    return compiled
