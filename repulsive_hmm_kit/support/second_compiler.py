"""A second process that fills the disk cache, because numba compiles on one core only.

It is only a help. Whatever it leaves undone, for any reason, is compiled here when it is needed.
"""

import atexit
import contextlib
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

_PROGRAM = """
import sys
sys.path.insert(0, {folder!r})
import {package}.compilation as compilation
compilation.ONLY_CACHED = {modules!r}
from {module} import {function}
for name in {names!r}:
    {function}(name)
    print(name, flush=True)
"""
_lock = threading.Lock()
_pending: dict[str, "subprocess.Popen[str]"] = {}


def start(
    compile_one: Callable[[str], object], names: Sequence[str], modules: Sequence[str]
) -> None:
    """Call `compile_one` with each name there. Of the kernels, it caches only those of `modules`.

    Two processes that cached the same kernel at once could spoil numba's index of it.
    """
    program = _PROGRAM.format(
        folder=str(Path(__file__).parents[2]),
        package=__package__,
        modules=tuple(modules),
        module=compile_one.__module__,
        function=compile_one.__name__,
        names=tuple(names),
    )
    if _pending or not sys.executable or getattr(sys, "frozen", False):
        return
    with _lock, contextlib.suppress(OSError):
        streams = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.DEVNULL,
        }
        process = subprocess.Popen([sys.executable, "-c", program], text=True, **streams)  # type: ignore[call-overload]
        atexit.register(process.kill)
        _pending.update(dict.fromkeys(names, process))


def wait_for(name: str) -> None:
    """Return once the second process has compiled this, or will not."""
    with _lock if name in _pending else contextlib.nullcontext():
        while process := _pending.get(name):
            assert process.stdout
            _pending.pop(process.stdout.readline().strip() or name, None)
            if not _pending:
                process.communicate()
