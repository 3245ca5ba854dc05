"""Compile a kernel and all the subroutines that it calls as one unit.

Numba optimises every function and turns it into machine code, and then does both again in each of its callers.
Here a subroutine is only translated. Its kernel links it in as a private function, so LLVM sees it once,
with all its uses. This overrides private parts of Numba, so only `backend.py` imports it, ready for it to fail.
"""

import gc
from typing import Any

from llvmlite import binding as llvm
from numba.core import codegen, compiler, typed_passes, untyped_passes

_PASSES_FOR_OTHER_CODE = (
    untyped_passes.InlineClosureLikes,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
    typed_passes.AnnotateTypes,
)
"""Slow, and without effect on plain loops over numbers. So a subroutine has no inner function or comprehension."""


class _Unit(codegen.JITCodeLibrary):
    """One function's LLVM code."""

    _linking_libraries: list[Any]

    def _optimize_functions(self, module: Any) -> None:
        """That waits until the kernel is whole."""
        module.data_layout = self._codegen._data_layout


class _Subroutine(_Unit):
    """It never becomes machine code on its own."""

    @property
    def codegen(self) -> Any:
        return self

    def set_env(self, name: str, environment: Any) -> None:
        """Only code that Python calls has a use for one."""

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _Kernel(_Unit):
    def finalize(self) -> None:
        module, subroutines, others = self._final_module, [], []
        pending = list(self._linking_libraries)
        while pending:
            library = pending.pop()
            if not isinstance(library, _Subroutine):
                others.append(library)
            elif library not in subroutines:
                subroutines.append(library)
                pending += library._linking_libraries
        entries = {function.name for function in module.functions if not function.is_declaration}
        for subroutine in subroutines:
            module.link_in(subroutine._final_module, preserve=True)
        for library in dict.fromkeys(others):
            module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in entries:
                function.linkage = llvm.Linkage.internal
        self._linking_libraries = []
        super().finalize()

    def _optimize_final_module(self) -> None:
        """One round without unrolling: the loops are short, and wait for memory."""
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization, options.loop_unrolling = True, False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class Compiler(compiler.Compiler):
    """Numba's `pipeline_class` for kernels and subroutines."""

    def define_pipelines(self) -> Any:
        """Numba's passes, less those that a subroutine does not need."""
        (pipeline,) = super().define_pipelines()
        if not self.state.flags.nrt:
            pipeline.passes = [entry for entry in pipeline.passes if entry[0] not in _PASSES_FOR_OTHER_CODE]
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        """Compile into a library of ours."""
        state = self.state
        unit = _Subroutine if state.flags.no_cpython_wrapper else _Kernel
        state.library = unit(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # Numba makes millions of objects, and the collector would walk them again and again
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()
