"""Kernels' machine code: kept on disk for this processor, and loaded by LLVM."""

import ctypes
import os
import pickle
import platform
import tempfile
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from dmri_studio.core.about import FROZEN, PACKAGE_FOLDER, user_folder
from dmri_studio.core.kernels.calling import C_TYPES, letters_of

ENTRY = "dmri_kernel"
# A bundle comes with code for this family, which every processor with these features runs.
COMMON_PROCESSOR, _COMMON_FEATURES = "x86-64-v3", {"+avx2", "+fma", "+bmi", "+bmi2", "+f16c", "+lzcnt", "+movbe"}
_loading = threading.Lock()


# Numba's statuses for a value and for None.
_SUCCEEDED = (0, -2)


class _Raised(ctypes.Structure):
    """How numba describes an exception: a pickle of its class and arguments, which is part of the kernel's code."""

    _fields_ = (("pickle", ctypes.c_void_p), ("size", ctypes.c_int32))


class Code(NamedTuple):
    """`returns` is a letter of `C_TYPES`, P for nothing. With no object file, the kernel needs numba."""

    returns: str
    object_file: bytes


@cache
def _processor() -> tuple[str, str]:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    if chosen := os.environ.get("NUMBA_CPU_NAME"):
        return chosen, os.environ.get("NUMBA_CPU_FEATURES", "")
    with suppress(RuntimeError):
        return binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    return binding.get_host_cpu_name(), ""


def target_machine() -> Any:
    from llvmlite import binding

    name, features = _processor()
    target = binding.Target.from_triple(binding.get_process_triple())
    placing = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=3, reloc=placing, codemodel="jitdefault", jit=True)


@cache
def _homes() -> list[Path]:
    """The nodes of a cluster may share a folder, so the processor is in its name."""
    machinery = b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in ("calling", "compiling"))
    name = f"kernels-{zlib.crc32(repr((platform.machine(), _processor())).encode() + machinery):08x}"
    chosen = [Path(os.environ["NUMBA_CACHE_DIR"])] if os.environ.get("NUMBA_CACHE_DIR") else []
    usual = [PACKAGE_FOLDER / "__pycache__"] * (not FROZEN) + [user_folder() / "cache"]
    return [home / name for home in chosen or usual]


@cache
def folder() -> Path:
    """Where new code is kept."""
    for home in _homes():
        with suppress(OSError):
            home.mkdir(parents=True, exist_ok=True)
            if os.access(home, os.W_OK):
                return home
    return Path(tempfile.mkdtemp(prefix="dmri-studio-"))


def find(name: str) -> Code | None:
    shipped = [PACKAGE_FOLDER / "_kernels"] * (FROZEN and _COMMON_FEATURES.issubset(_processor()[1].split(",")))
    for home in (*_homes(), *shipped):
        with suppress(OSError):
            content = (home / f"{name}.kernel").read_bytes()
            if len(content) > 4 and zlib.crc32(content[4:]).to_bytes(4) == content[:4]:
                return Code(chr(content[4]), content[5:])
    return None


def keep(name: str, code: Code) -> None:
    """A file that was cut short fails its checksum, and is made again."""
    content = code.returns.encode() + code.object_file
    with suppress(OSError):
        (folder() / f"{name}.kernel").write_bytes(zlib.crc32(content).to_bytes(4) + content)


def loaded(code: Code, kinds: str) -> Callable[[list[Any]], Any]:
    from llvmlite import binding

    with _loading:
        engine = binding.create_mcjit_compiler(binding.parse_assembly(""), target_machine())
        engine.add_object_file(binding.ObjectFileRef.from_data(code.object_file))
        engine.finalize_object()
        address = engine.get_function_address(ENTRY)
        engine.detach()  # The code stays until the process ends, as a thread may still be in it.
    function = ctypes.CFUNCTYPE(ctypes.c_int32, *(C_TYPES[each] for each in f"PP{letters_of(kinds)}"))(address)
    result_type = C_TYPES[code.returns]

    def call(words: list[Any]) -> Any:
        result, failure = result_type(), ctypes.c_void_p()
        status = function(ctypes.byref(result), ctypes.byref(failure), *words)
        if status not in _SUCCEEDED:
            raise _exception(status, failure)
        return None if code.returns == "P" else result.value

    return call


def _exception(status: int, failure: ctypes.c_void_p) -> BaseException:
    """What the kernel raised. An allocation that fails raises `MemoryError` in the same way."""
    if status < 0 or not failure.value:
        return RuntimeError(f"A kernel failed with the status {status}.")
    raised = _Raised.from_address(failure.value)
    kind, arguments, *_ = pickle.loads(ctypes.string_at(raised.pickle, raised.size))
    return (kind or RuntimeError)(*arguments or ())
