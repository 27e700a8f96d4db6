"""How kernels are compiled and cached.

numba checks only the file of the function that it caches, so an edit to a callee would leave old machine code in
use. Our cache folder is therefore named after all the kernel sources and the processor.
"""

import contextlib
import functools
import hashlib
import sys
import threading
import types
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba.core.typing import templates
from numba.extending import lower_builtin

from panelboot.display.progress import waiting
from panelboot.kernels.simd.cache import KernelFile, cache_roots

Function = TypeVar("Function", bound=Callable[..., Any])

if numba.config.CPU_NAME and numba.config.CPU_FEATURES is None:
    numba.config.CPU_FEATURES = ""  # numba would give the named processor all the instructions of this one
CPU_NAME: str = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
CPU_FEATURES: str = (
    llvmlite.binding.get_host_cpu_features().flatten()
    if numba.config.CPU_FEATURES is None
    else numba.config.CPU_FEATURES
)

_COMMON = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Python cannot box lanes, and reference counting would cost more than the arithmetic of a small matrix.
_INNER = {**_COMMON, "no_cpython_wrapper": True, "_nrt": False}
# Two AVX-512 registers halve the share of loop overhead in small panels; AVX2 has too few registers for that.
WIDTH = 16 if "+avx512f" in CPU_FEATURES else 4
NARROW = min(WIDTH, 8)  # for problems whose working memory would otherwise overflow the cache
CHECKED = bool(numba.config.BOUNDSCHECK)  # NUMBA_BOUNDSCHECK=1 checks our pointers as well as numba's arrays

compiling_width = ContextVar("compiling_width", default=WIDTH)  # the lanes of the kernel that is being compiled
_first_call = threading.Lock()
# By name: the kernels of the modules that have been imported, and the files of those that have been called.
declared: set[str] = set()
loaded: dict[str, KernelFile] = {}


def routine(function: Function) -> Function:
    """Compile a function that only other compiled functions call. It cannot allocate."""
    return cast(Function, numba.njit(**_INNER, forceinline=False)(function))  # Unset, it would be inherited.


def inline(function: Function) -> Function:
    """Compile a routine into each of its callers."""
    return cast(Function, numba.njit(**_INNER, forceinline=True)(function))


def expand(function: Function) -> Function:
    """Paste a function into a kernel before either is compiled, so that it can allocate the kernel's lanes."""
    return cast(Function, numba.njit(inline="always")(function))


def primitive(signature_of: Callable[..., Any], operator: Any = None, *operands: Any) -> Callable[[Any], Any]:
    """Make a function that emits LLVM code callable from compiled code, or make it an operator on these operands.

    numba's `intrinsic` does much the same, but would remember the width of the first kernel that used it.
    """

    def generic(template: Any, arguments: Any, keywords: Any) -> Any:
        return signature_of(*arguments) if all(map(isinstance, arguments, operands)) else None

    def register(emit: Callable[..., Any]) -> Any:
        key = operator or emit
        template = templates.infer(type("Primitive", (templates.AbstractTemplate,), {"key": key, "generic": generic}))
        templates.infer_global(key, numba.types.Function(template))
        lower = lower_builtin(key, *operands or [numba.types.VarArg(numba.types.Any)])
        lower(lambda context, builder, signature, arguments: emit(context, builder, signature, *arguments))
        return emit

    return register


def kernel(function: Function, width: int = WIDTH) -> Function:
    """Compile an entry point on first use and cache it. Callers must always pass the same types."""
    compiled: Any = None
    declared.add(_name(function))

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            with _first_call:
                compiling_width.set(width)
                compiled = compiled or _load(function, tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(Function, call)


def narrow_kernel(function: Function) -> Function:
    """An entry point that always has NARROW lanes."""
    return kernel(function, NARROW)


def narrowed(entry: Function) -> Function:
    """The same kernel for NARROW lanes, under a name of its own, which keeps the two machine codes apart."""
    if NARROW == WIDTH:
        return entry
    source = entry.__wrapped__  # type: ignore[attr-defined]
    copy = types.FunctionType(source.__code__, source.__globals__, f"{source.__name__}_narrow")
    copy.__qualname__ = copy.__name__
    return cast(Function, kernel(copy, NARROW))


def cache_folder(root: Path | None = None) -> Path:
    """Where a cache, by default the first, keeps the code for these sources, this processor and these settings."""
    return (root or next(iter(cache_roots()[0]), Path())) / _within_root()


def _within_root() -> Path:
    versions = f"{sys.version} {numba.__version__} {llvmlite.__version__} {np.__version__}"
    digest = hashlib.sha256(f"{versions} {CPU_NAME} {CPU_FEATURES} {CHECKED} {numba.config.OPT!r}".encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return Path("panelboot", digest.hexdigest()[:16])


def _name(function: Callable[..., Any]) -> str:
    return f"{function.__module__.removeprefix('panelboot.kernels.')}.{function.__name__}"


def _load(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    identity = hashlib.sha256(f"{function.__module__} {signature}".encode()).hexdigest()[:16]
    dispatcher = numba.njit(**_COMMON, nogil=True)(function)
    dispatcher._cache = file = KernelFile(_within_root() / f"{function.__name__}-{identity}")
    with contextlib.nullcontext() if file.find() else waiting(f"Compiling {_name(function)} for this processor"):
        dispatcher.compile(signature)
    dispatcher.disable_compile()
    loaded[_name(function)] = file
    return dispatcher
