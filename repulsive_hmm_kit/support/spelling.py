"""How advice names arguments and cures: as Python does, or by flags or controls."""

import contextlib
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from typing import Any

from .cures import CURES


class Voice:
    """Python's way. The command line, the report and the explorer override it."""

    cures: Mapping[str, str] = CURES

    def argument(self, name: str, value: Any = ...) -> str:
        """Spell one argument, with its value unless that is left to the user."""
        return f"{name}=" if value is ... else f"{name}={value!r}"

    def call(self, function: str, first: str, arguments: Mapping[str, Any]) -> str:
        """Spell a whole call, whose `first` argument is already spelt."""
        spelt = [self.argument(name, value) for name, value in arguments.items()]
        return f"rhk.{function}({', '.join([first, *spelt])})"

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        """Have this thread's messages spelt in this way."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_PYTHON = Voice()
_current: ContextVar[Voice] = ContextVar("spelling", default=_PYTHON)


def argument(name: str, value: Any = ...) -> str:
    """Name an argument in a message, such as ``units='m'``, or ``--units m`` in a terminal."""
    return _current.get().argument(name, value)


def call(function: str, first: str, arguments: Mapping[str, Any]) -> str:
    """Give a whole call in a message."""
    return _current.get().call(function, first, arguments)


def cure_in_words(cure: str, /, **figures: Any) -> str:
    """Say what to do, given the name of one of the `CURES`."""
    return _current.get().cures[cure].format(**figures)
