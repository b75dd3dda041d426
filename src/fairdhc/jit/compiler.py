"""Compiles a recording for this processor and calls it on NumPy arrays."""

import ctypes
import functools
import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairdhc.jit.cache import cached
from fairdhc.jit.trace import Trace
from fairdhc.jit.values import WIDTH

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_int64)
_ALIGNMENT = 8 * WIDTH
_SCRATCH = threading.local()


class Kernel:
    """A compiled recording. It trusts its caller for the sizes of the arrays."""

    def __init__(self, trace: Trace) -> None:
        self._arguments, self._slots = trace.arguments, trace.slots
        self._engine = _load(trace.module())
        self._run = _SIGNATURE(self._engine.get_function_address("run"))

    def __call__(self, steps: NDArray[np.int64], items: int, arguments: Mapping[str, Any]) -> None:
        """Run on the given rows of the (step, column) arrays, with scratch memory for `items`.

        An input with a single row, or broadcast from one, serves every step.
        """
        if not len(steps):
            return
        rows = np.full(-(-len(steps) // WIDTH) * WIDTH, steps[-1], dtype=np.int64)
        rows[: len(steps)] = steps
        arrays = [_array(arguments[name], kind) for name, kind in self._arguments.items()]
        words = np.array(
            [(a.ctypes.data, a.strides[0] // 8 if len(a) > 1 else 0) for a in arrays], np.uint64
        )
        # Fresh memory costs a page fault for every page, so each thread keeps its own.
        needed = (items * self._slots + 1) * WIDTH
        if len(getattr(_SCRATCH, "work", ())) < needed:
            _SCRATCH.work = np.empty(needed)
        work = _SCRATCH.work
        aligned = work.ctypes.data + -work.ctypes.data % _ALIGNMENT
        self._run(words.ctypes.data, aligned, rows.ctypes.data, len(rows) // WIDTH)


def _array(value: Any, kind: str) -> NDArray[Any]:
    if kind == "output":
        if value.dtype != np.float64 or not value.flags.c_contiguous:
            raise TypeError("an output must be a contiguous array of float64")
        return np.asarray(value)
    if kind == "input" and value.strides[0] == 0:
        value = value[:1]
    return np.ascontiguousarray(value, dtype=np.int64 if kind == "integers" else np.float64)


def _load(source: str) -> Any:
    import llvmlite
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu = llvm.get_host_cpu_name()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # Not every platform reports them.
        features = ""
    machine = llvm.Target.from_default_triple().create_target_machine(
        cpu=cpu, features=features, opt=2, jit=True
    )

    def compile_source() -> bytes:
        module = llvm.parse_assembly(source)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        # The code is vectorised already, so a few clean-up passes do as well as a full pipeline.
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_new_gvn_pass()
        passes.add_dead_code_elimination_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, llvm.create_pass_builder(machine, llvm.PipelineTuningOptions(2)))
        return bytes(machine.emit_object(module))

    description = "\n".join([llvmlite.__version__, machine.triple, cpu, features, source])
    machine_code = cached(description, compile_source)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
    engine.finalize_object()
    return engine


def kernel(record: Callable[..., None]) -> Callable[..., Kernel]:
    """Decorate `record(trace, *variant)`; calling the result with a variant gives its kernel."""

    @functools.cache
    def compiled(*variant: Any) -> Kernel:
        trace = Trace()
        record(trace, *variant)
        return Kernel(trace)

    compiled.__doc__ = record.__doc__
    return compiled
