"""Refusals that know their cure, and the whole call that cures them all."""

import os
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import xarray as xr

from ...support.spelling import call

_MOST_CURES = 8

_Arguments = ParamSpec("_Arguments")


class Refusal(ValueError):
    """A refusal whose `cure` holds the arguments that most probably settle it."""

    def __init__(self, message: str, /, **cure: Any) -> None:
        super().__init__(message)
        self.cure = cure


def advising(reader: Callable[_Arguments, xr.Dataset]) -> Callable[_Arguments, xr.Dataset]:
    """Have a reader's refusal name every later one too, and end with a call that was tried."""

    @wraps(reader)
    def read(*given: _Arguments.args, **named: _Arguments.kwargs) -> xr.Dataset:
        try:
            return reader(*given, **named)
        except Refusal as refusal:
            first = refusal.with_traceback(None)  # which would keep the table in memory
        options: dict[str, Any] = dict(named)
        source = given[0] if given else options.pop("source")
        raise ValueError(_advice(reader, source, options, first))

    return read


def _advice(
    reader: Callable[..., xr.Dataset], source: Any, options: dict[str, Any], refusal: Refusal
) -> str:
    lines = [str(refusal)]
    can_reread = not hasattr(source, "seekable") or source.seekable()
    for _ in range(_MOST_CURES * can_reread):
        cure = refusal.cure
        if all(name in options and repr(options[name]) == repr(cure[name]) for name in cure):
            break
        options |= cure
        try:
            data = reader(source, **options | {"quiet": True})
        except ValueError as error:
            lines.append(f"After that: {error}")
            if not isinstance(error, Refusal):
                break
            refusal = error.with_traceback(None)
            continue
        file = repr(os.fspath(source)) if isinstance(source, str | os.PathLike) else "source"
        options.pop("quiet", None)
        lines += [
            f"The following gives {data.attrs['headline']} Check that its choices are true of your "
            "data:",
            f"  {call(reader.__name__, file, options)}",
        ]
        break
    return "\n".join(lines)
