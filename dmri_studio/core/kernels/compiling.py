"""Numba's part: from a kernel to an object file that needs nothing but the C library."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numba import types
from numba.core import event
from numba.core.runtime import nrtdynmod

from dmri_studio.core.jobs import compiling
from dmri_studio.core.kernels.calling import layout_of, letters_of
from dmri_studio.core.kernels.store import ENTRY, Code, target_machine

# Everything of fastmath but the promise that no value is NaN or infinite.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "arcp", "nsz", "reassoc"}}
_NEEDS_NUMBA = Code("P", b"")
_MATHS = ("exp", "exp2", "log", "log1p", "pow", "sin", "cos", "acos", "atan2", "hypot", "sqrt", "fmod", "tanh", "erf")
_C_LIBRARY = {"malloc", "free", "memset", "memcpy", "memmove", *_MATHS, *(f"{name}f" for name in _MATHS)}
_LLVM_TYPES = {"P": "ptr", "f": "float", "d": "double"}

# What numba's runtime does for the arrays that a kernel makes. Each has a header, whose first word counts the
# references to it and whose fourth points at its data.
_RUNTIME = """
declare ptr @malloc(i64)
declare void @free(ptr)
define ptr @NRT_MemInfo_alloc_aligned(i64 %size, i32 %alignment) {
  %whole = add i64 %size, 128
  %header = call ptr @malloc(i64 %whole)
  %failed = icmp eq ptr %header, null
  br i1 %failed, label %done, label %fill
fill:
  store i64 1, ptr %header
  %address = ptrtoint ptr %header to i64
  %beyond = add i64 %address, 127
  %data = and i64 %beyond, -64
  %fourth = getelementptr i64, ptr %header, i64 3
  store i64 %data, ptr %fourth
  br label %done
done:
  ret ptr %header
}
define void @NRT_MemInfo_call_dtor(ptr %header) {
  call void @free(ptr %header)
  ret void
}
"""


class _Watcher(event.Listener):
    """Numba compiles one thing at a time, so the depth needs no lock."""

    depth = 0

    def on_start(self, _: Any) -> None:
        self.depth += 1
        compiling.set()

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if not self.depth:
            compiling.clear()


event.register("numba:compile", _Watcher())


def dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    return numba.njit(**_OPTIONS, **options)(function)


def cached_dispatcher(function: Callable[..., Any], folder: Path) -> Any:
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return dispatcher(function, cache=True)
    finally:
        numba.config.CACHE_DIR = before


def _type_of(value: Any) -> Any:
    """An array that is read-only shares the code of one that is not."""
    if isinstance(value, np.ndarray):
        return types.Array(numba.from_dtype(value.dtype), value.ndim, layout_of(value))
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_type_of(each) for each in value], type(value))
    return numba.typeof(value)


def _without_idle_counts(assembly: str) -> str:
    """A kernel that makes no array has no references to count."""
    if "@NRT_MemInfo_alloc" in assembly:
        return assembly
    return re.sub(r"^ *(tail )?call void @NRT_(in|de)cref\(.*$", "", assembly, flags=re.MULTILINE)


def machine_code(bare: Any, arguments: tuple[Any, ...], kinds: str) -> Code:
    """All that `store` takes for granted of numba is checked here, as a later numba may change it."""
    signature = tuple(map(_type_of, arguments))
    bare.compile(signature)
    result = bare.overloads[signature]
    returned = types.unliteral(result.signature.return_type)
    if not isinstance(returned, types.NoneType | types.Number | types.Boolean):
        raise TypeError(f"The kernel {bare.__name__} must give a number or nothing.")
    header = getattr(nrtdynmod, "_meminfo_struct_type", None)
    sizes = [getattr(each, "width", 64) for each in getattr(header, "elements", ())]
    if sizes[:5] != [64] * 5 or not header.elements[3].is_pointer:  # type: ignore[union-attr]
        return _NEEDS_NUMBA
    with numba.core.compiler_lock.global_compiler_lock:
        try:
            module = binding.parse_assembly(_without_idle_counts(bare.inspect_llvm(signature)))
            module.link_in(binding.parse_assembly(_RUNTIME))
        except RuntimeError:
            return _NEEDS_NUMBA
        entry = module.get_function(result.fndesc.mangled_name)
        entry.name = ENTRY
        expected = [_LLVM_TYPES.get(each) or f"i{8 * np.dtype(each).itemsize}" for each in f"PP{letters_of(kinds)}"]
        wanted = {each.name for each in (*module.functions, *module.global_variables) if each.is_declaration}
        foreign = {name for name in wanted - _C_LIBRARY if not name.startswith("llvm.")}
        if foreign or [str(each.type) for each in entry.arguments] != expected:
            return _NEEDS_NUMBA
        letter = "P" if returned == types.none else np.dtype(str(returned)).char
        return Code(letter, target_machine().emit_object(module))
