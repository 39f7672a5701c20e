"""How functions are compiled, cached on disk, and called through their address."""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import register_jitable

_PACKAGE = Path(__file__).parents[1]
# Finds too much, such as words in a docstring, which does no harm. Parsing would slow each import.
_IMPORT = re.compile(r"(?:from +(\.*)([\w.]*) +import|import)\b *(\([^)]*\)|(?:.*\\\n)*.*)")
_ENDINGS = (".py", f"{os.sep}__init__.py", f"{os.sep}__init__.pyi")
_VECTOR = types.float64[::1]
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError)  # a full disk, or a file cut short

with contextlib.suppress(Exception):  # It only saves time, and rests on numba's private parts.
    from .compact_code import CompactCompiler

    _OPTIONS["pipeline_class"] = CompactCompiler

ONLY_CACHED: tuple[str, ...] = ()  # in a `second_compiler`, the modules whose kernels it may cache

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise ImportError(
        "repulsive_hmm_kit cannot run with NUMBA_DISABLE_JIT set, because its kernels use vector "
        "instructions and call one another by address, and plain Python can do neither. Unset it. "
        "To step through the model in a debugger, use inference/reference.py, which is plain NumPy."
    )

intrinsic: Any = numba.extending.intrinsic  # Its own annotations count the typing context.
FamilyFunction = Callable[[Any, Any, Any], None]


@functools.cache
def _files_of(module: str) -> list[str]:
    """Return the source files of a module or package, given its path without an ending."""
    return [module + ending for ending in _ENDINGS if os.path.isfile(module + ending)]


@functools.cache
def _read(file: str) -> tuple[str, list[str]]:
    """Return a module's source, and the files of its own package that it may import."""
    source, folders, modules = Path(file).read_text(encoding="utf-8"), Path(file).parents, []
    root = next(folder for folder in folders if not _files_of(str(folder)))
    for dots, package, names in _IMPORT.findall(re.sub("#.*", "", source)):
        base = os.path.join(
            folders[len(dots) - 1] if dots else root, *filter(None, package.split("."))
        )
        # Each name may be a module, or something that the package re-exports.
        inside = re.findall(r"\w[\w.]*", names) if os.path.isdir(base) else []
        modules += [base, *(os.path.join(base, *name.split(".")) for name in inside)]
    return source, [each for module in modules for each in _files_of(module)]


def modules_reached(path: Path) -> set[str]:
    """Return a module and all of its package that it imports, directly or through others."""
    reached, pending = set(), [str(path)]
    while pending:
        if (module := pending.pop()) not in reached:
            reached.add(module)
            pending += _read(module)[1]
    return reached


@functools.cache
def source_digest(path: Path) -> str:
    """Hash the source of `modules_reached`."""
    sources = sorted(_read(module)[0] for module in modules_reached(path))
    return hashlib.sha256("".join(sources).encode()).hexdigest()[:12]


def _renamed(function: Any) -> Any:
    # numba notices a change only in the function's own file, and names the cache after
    # __qualname__. With the digest in that name, an edited callee cannot leave it stale.
    ending = "_" + source_digest(Path(function.__code__.co_filename))
    function.__qualname__ = function.__qualname__.removesuffix(ending) + ending
    return function


def _compile_cached(compiler: Callable[..., Any], function: Any) -> Any:
    """Compile with the disk cache or, if that fails, without it."""
    try:
        compiled = compiler(cache=True)(_renamed(function))
    except (RuntimeError, *_CACHE_FAULTS):  # The first means that no folder can be written to.
        return compiler(cache=False)(function)
    # A kernel meets its cache only when it is called, and numba has no public way to forgive it.
    with contextlib.suppress(AttributeError):
        forgiving = functools.partial(contextlib.suppress, *_CACHE_FAULTS)
        compiled._cache._guard_against_spurious_io_errors = forgiving
    return compiled


def is_cached(function: Callable[..., Any]) -> bool:
    """Say whether the disk cache has anything for a function."""
    try:
        folder = numba.njit(cache=True)(_renamed(function)).stats.cache_path
    except RuntimeError:
        return False
    python = f"py{sys.version_info.major}{sys.version_info.minor}"
    return any(Path(str(folder)).glob(f"*.{function.__qualname__}-*.{python}*.nbi"))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    options = _OPTIONS | {"nogil": True, "no_cfunc_wrapper": True}
    if ONLY_CACHED and function.__module__.rpartition(".")[2] not in ONLY_CACHED:
        return inner(function)
    return _compile_cached(functools.partial(numba.njit, **options), function)


def inner(function: Callable[..., Any]) -> Any:
    """Let kernels call a function. Called from Python, it runs as plain Python."""
    return register_jitable(**_OPTIONS, no_cfunc_wrapper=True)(function)


def borrowing(function: Callable[..., Any]) -> Any:
    """Like `inner`, for a function that makes no array, and so need not count references.

    numba counts them with atomic instructions, which can double the time of a short loop.
    """
    return register_jitable(**_OPTIONS, no_cfunc_wrapper=True, _nrt=False)(function)


@borrowing
def copy_vector(source: np.ndarray, target: np.ndarray) -> None:
    """Do ``target[:] = source``, which takes numba seconds to compile."""
    for k in range(source.size):
        target[k] = source[k]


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


@functools.cache
def _compile_linked(function: Callable[..., Any], signature: Any, borrows: bool) -> Any:
    options: dict[str, Any] = _OPTIONS | {"_nrt": not borrows}
    return _compile_cached(functools.partial(numba.cfunc, signature, **options), function)


def link(function: Callable[..., Any], returned: Any, *examples: Any, borrows: bool = False) -> int:
    """Compile a function for values like these, and return its address for a `caller`.

    If it `borrows`, it is compiled as by `borrowing`.
    """
    signature = numba.typeof(returned)(*map(numba.typeof, examples))
    return int(_compile_linked(function, signature, borrows).address)


def caller(returned: Any) -> Any:
    """Make ``call(address, arguments)`` for linked functions that return a value like this one.

    A kernel that calls so does not compile the function. Nothing checks the arguments' types.
    """
    return_type = numba.typeof(returned)

    @intrinsic
    def call_linked(typing_context: Any, address: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            values = cgutils.unpack_tuple(builder, given[1])
            kind = ir.FunctionType(context.get_value_type(return_type), [v.type for v in values])
            return builder.call(builder.inttoptr(given[0], kind.as_pointer()), values)

        return return_type(types.int64, arguments), generate

    return call_linked
