"""From an example, a file or a Python object to a `Subject`."""

import copy
import io
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.support.names import is_taken

from .subject import Subject

READERS: dict[str, Any] = {"track": "read_track", "series": "read_series", "sound": "read_audio"}
EXAMPLES: dict[str, tuple[str, tuple[int, ...]]] = {
    "Old Faithful: 299 waiting times": ("geyser", ()),
    "Earthquakes: 107 yearly counts": ("earthquakes", ()),
    "Water buffalo: 11,135 hours": ("buffalo", ()),
    "Simulated muskox: 2,000 hours": ("simulated_muskox", (2000,)),
    "Simulated gannet: 7 minutes of sound": ("simulated_gannet", (300,)),
    "Muskox (downloaded once)": ("muskox", ()),
    "Four elk (downloaded once)": ("elk", ()),
    "Cape gannet (downloaded once)": ("gannet", ()),
    "Common terns (downloaded once)": ("terns", ()),
}

_LAYOUT = ("sheet", "header", "encoding", "decimal")
_OWN_NAMES = ("step", "angle", "x", "y", "value", "id", "time", "label")  # of a reader's variables


@dataclass(frozen=True, eq=False)
class Readable:
    """What a reader takes: a path, an upload's bytes or a table."""

    name: str
    content: Path | bytes | pd.DataFrame

    @classmethod
    def at(cls, path: str | os.PathLike[str]) -> "Readable":
        """Return the file at `path`, which must exist."""
        file = Path(path).expanduser().absolute()
        if not file.is_file():
            raise FileNotFoundError(f"There is no file {file}. Check its name and folder.")
        return cls(file.name, file)

    def opened(self) -> Any:
        """Return a reader's first argument."""
        if not isinstance(self.content, bytes):
            return self.content
        stream: Any = io.BytesIO(self.content)
        stream.name = self.name
        return stream

    @property
    def format(self) -> str:
        """One of "posterior", "sound" and "table"."""
        return rhk.detect(self.opened()).format


@dataclass(frozen=True, eq=False)
class Reading:
    """The arguments of `read` that gave some data.

    `spare` lists the table's columns that they leave out, and says whether each holds numbers.
    """

    source: Readable
    kind: str
    options: Mapping[str, Any]
    spare: Mapping[str, bool]


def example(label: str) -> Subject:
    """Load one of `EXAMPLES`."""
    name, arguments = EXAMPLES[label]
    data = getattr(rhk.datasets, name)(*arguments)
    emission = rhk.Poisson() if name == "earthquakes" else rhk.detect(data).families[0]
    return Subject(data, emission, name.replace("_", " "), (_example_code(label),))


def example_label(subject: Subject) -> str | None:
    """Say which of `EXAMPLES` some data are, if any."""
    return next((label for label in EXAMPLES if _example_code(label) in subject.code), None)


def _example_code(label: str) -> str:
    name, arguments = EXAMPLES[label]
    return f"data = rhk.datasets.{name}({', '.join(map(str, arguments))})"


def from_python(data: Any, emission: rhk.emissions.Family | None) -> Subject:
    """Take whatever `sample` takes. It is copied, so that later changes to it alter no run."""
    name = data.attrs.get("source") if isinstance(data, xr.Dataset) else None
    return Subject(
        copy.deepcopy(data), emission or rhk.detect(data).families[0], str(name or "your data")
    )


def columns(source: Readable, options: Mapping[str, Any]) -> list[str]:
    """List a table's columns, or none if it cannot be opened: reading it will say why."""
    layout = {name: options[name] for name in _LAYOUT if name in options}
    try:
        return [] if source.format == "sound" else rhk.column_names(source.opened(), **layout)
    except ValueError:
        return []


def read(source: Readable, kind: str | None, options: Mapping[str, Any]) -> tuple[Subject, str]:
    """Read `source` as one of `READERS`, by default the one that it looks like, and say which."""
    labels = options.get("labels")  # a recording's, which are a `Readable` too
    found = rhk.detect(
        source.opened(), kind=kind, **{**options, **({"labels": labels.opened()} if labels else {})}
    )
    kind, given = found.kind, found.options | ({"labels": labels.name} if labels else {})

    # The name alone, since people share the script, and a path tells of their computer.
    arguments = [repr(source.name), *(f"{name}={value!r}" for name, value in given.items())]
    code: tuple[str, ...] = (f"data = rhk.{READERS[kind]}({', '.join(arguments)})",)
    if isinstance(source.content, pd.DataFrame):
        code = ()
    data = found.data
    # The file may be sorted or moved later, and its rows must stay those that were fitted.
    cells = None if kind == "sound" else found.table
    reading = Reading(source, kind, options, {} if cells is None else _spare(cells, data))
    return Subject(data, found.families[0], source.name, code, cells=cells, reading=reading), kind


def columns_read(data: Any) -> dict[str, list[str]]:
    """Give the file's names of the columns that have each role in some data."""
    roles = json.loads(getattr(data, "attrs", {}).get("columns", "{}"))
    return {role: np.ravel(names).tolist() for role, names in roles.items()}


def _spare(cells: pd.DataFrame, data: xr.Dataset) -> dict[str, bool]:
    taken = {*_OWN_NAMES, *data.variables}.union(*columns_read(data).values())
    spare = {}
    for name in (name for name in cells if name not in taken and not is_taken(str(name))):
        kinds = pd.Series(cells[name].dropna().unique()[:1000]).astype(str)
        if len(kinds := kinds[kinds != ""]) > 1:  # A constant explains nothing.
            spare[str(name)] = bool(
                kinds.str.fullmatch(r"[-+]?[\d.,]+(?i:e[-+]?\d+)?").mean() >= 0.5
            )
    return spare


def with_columns(as_read: Subject, names: Iterable[str]) -> Subject:
    """Read the file again if that gives any of these columns as a variable of its own."""
    reading = as_read.reading
    if reading is None:
        return as_read
    fitted = columns_read(as_read.data).get("values", [])
    wanted = [name for name in names if name in reading.spare or name in fitted]
    if not wanted:
        return as_read
    options = dict(reading.options)
    options["keep"] = list(dict.fromkeys([*np.ravel(options.get("keep", [])).tolist(), *wanted]))
    if "values" in options:
        options["values"] = [name for name in fitted if name not in wanted]
    return read(reading.source, reading.kind, options)[0]


def subject_of(data: Any, emission: rhk.emissions.Family | None) -> Subject:
    """Read `data` if it has to be read, with no questions asked. None is the first example."""
    if data is None:
        subject = example(next(iter(EXAMPLES)))
    elif isinstance(data, Readable):
        subject = read(data, None, {})[0]
    else:
        subject = from_python(data, emission)
    return subject.with_family(emission)
