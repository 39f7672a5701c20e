"""How functions are compiled, cached on disk, and called through their address."""

import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import register_jitable

_PACKAGE = Path(__file__).parent
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import \(?\s*(\w+)", re.MULTILINE)
_VECTOR = types.float64[::1]

intrinsic: Any = numba.extending.intrinsic  # Its own annotations count the typing context.
FamilyFunction = Callable[[Any, Any, Any], None]


def source_digest(path: Path) -> str:
    """Hash a module together with every module that it reaches by relative imports."""
    sources: dict[Path, str] = {}
    pending = [path]
    while pending:
        module = pending.pop()
        if module in sources or not module.is_file():
            continue
        sources[module] = module.read_text(encoding="utf-8")
        for dots, name, first_item in _RELATIVE_IMPORT.findall(sources[module]):
            target = module.parents[len(dots) - 1].joinpath(*(name or first_item).split("."))
            pending.append(target.with_suffix(".py"))
    return hashlib.sha256("".join(sorted(sources.values())).encode()).hexdigest()[:12]


_remembered_digest = functools.cache(source_digest)


def _compile_cached(compiler: Callable[..., Any], function: Any) -> Any:
    # numba notices a change only in the function's own file, and names the cache after
    # __qualname__. With the digest in that name, an edited callee cannot leave it stale.
    function.__qualname__ += "_" + _remembered_digest(Path(function.__code__.co_filename))
    try:
        return compiler(cache=True)(function)
    except RuntimeError:  # No folder can be written to: compile in every process.
        return compiler(cache=False)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return _compile_cached(functools.partial(numba.njit, **options), function)


def inner(function: Callable[..., Any]) -> Any:
    """Let kernels call a function. Called from Python, it runs as plain Python."""
    return register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function)


@functools.cache
def _compile_family_function(function: FamilyFunction) -> Any:
    signature = types.void(_VECTOR, _VECTOR, _VECTOR)
    compiler = functools.partial(numba.cfunc, signature, error_model="numpy")
    if Path(function.__code__.co_filename).is_relative_to(_PACKAGE):
        return _compile_cached(compiler, function)
    # A user's function may read globals, whose changes a disk cache would miss.
    return compiler()(function)


def address_of(function: FamilyFunction) -> int:
    """Compile a family's function of three vectors, and return its address for `call`.

    Kernels that take an address are compiled once and serve every family.
    """
    return int(_compile_family_function(getattr(function, "py_func", function)).address)


@intrinsic
def call(typing_context: Any, address: Any, values: Any, constants: Any, out: Any) -> Any:
    """In a kernel, call the function at `address` with three contiguous vectors."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        returned = context.get_value_type(types.void)
        function_type = ir.FunctionType(returned, [context.get_value_type(_VECTOR)] * 3)
        builder.call(builder.inttoptr(arguments[0], function_type.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.void(types.int64, _VECTOR, _VECTOR, _VECTOR), generate


def announce_compilation(dispatcher: Any) -> None:
    """Tell the user about the wait if `dispatcher` is neither loaded nor in the disk cache."""
    folder = dispatcher.stats.cache_path
    python = f"py{sys.version_info.major}{sys.version_info.minor}"
    index = f"*.{dispatcher.py_func.__qualname__}-*.{python}*.nbi"
    if not dispatcher.signatures and not (folder and any(Path(folder).glob(index))):
        print(
            "Compiling the sampler. This takes up to a minute, and happens once per installation.",
            file=sys.stderr,
            flush=True,
        )
