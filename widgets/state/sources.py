"""From an example, a file or a Python object to a `Subject`."""

import copy
import io
import os
import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import repulsive_hmm_kit as rhk

from .families import suitable, with_family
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
}

_SOUND = re.compile(rb"(RIFF|RIFX|RF64)....WAVE|fLaC", re.DOTALL)
_HDF5 = b"\x89HDF"
_LAYOUT = ("sheet", "header", "encoding", "decimal")
_NO_COORDINATES = "has no coordinates under a usual name"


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

    def opening(self) -> bytes:
        """Return the first bytes, which tell a file's format."""
        if isinstance(self.content, Path):
            with self.content.open("rb") as file:
                return file.read(12)
        return self.content[:12] if isinstance(self.content, bytes) else b""

    @property
    def is_sound(self) -> bool:
        """Whether it is meant as a recording."""
        return bool(_SOUND.match(self.opening())) or self.name.lower().endswith((".wav", ".flac"))

    @property
    def is_posterior(self) -> bool:
        """Whether it is meant as a saved posterior."""
        return self.opening().startswith(_HDF5) or self.name.lower().endswith(".nc")


def is_posterior(value: Any) -> bool:
    """Tell a posterior from data."""
    return isinstance(value, xr.Dataset) and {"prior", "emission"} <= set(value.attrs)


def example(label: str) -> Subject:
    """Load one of `EXAMPLES`."""
    name, arguments = EXAMPLES[label]
    data = getattr(rhk.datasets, name)(*arguments)
    emission = rhk.Poisson() if name == "earthquakes" else suitable(data)[0]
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
    return Subject(copy.deepcopy(data), emission or suitable(data)[0], str(name or "your data"))


def needs_reader(data: Any, emission: rhk.emissions.Family | None) -> bool:
    """Say whether `data` is a table whose columns have yet to be given their roles."""
    if not isinstance(data, pd.DataFrame):
        return False
    has_steps = "step" in [str(name).lower() for name in data.columns]
    return not has_steps and (emission is None or isinstance(emission, rhk.StepAngle))


def columns(source: Readable, options: Mapping[str, Any]) -> list[str]:
    """List a table's columns, or none if it cannot be opened: reading it will say why."""
    layout = {name: options[name] for name in _LAYOUT if name in options}
    try:
        return [] if source.is_sound else rhk.column_names(source.opened(), **layout)
    except ValueError:
        return []


def read(source: Readable, kind: str | None, options: Mapping[str, Any]) -> tuple[Subject, str]:
    """Read `source` as one of `READERS`, by default the one that it looks like, and say which."""
    if "values" in options and {"x", "y", "units"} & set(options):
        raise ValueError("Choose either columns to fit (values=) or coordinates (x=, y=, units=).")
    if kind is None and not source.is_sound:
        try:
            return read(source, "series" if "values" in options else "track", options)
        except ValueError as error:
            if _NO_COORDINATES not in str(error) or "units" in options:
                raise
        named = {name.lower(): name for name in columns(source, options)}
        if {"step", "angle"} <= set(named):
            options = {"values": [named["step"], named["angle"]], **options}
        return read(source, "series", options)

    kind = kind or "sound"
    data = getattr(rhk, READERS[kind])(source.opened(), quiet=True, **options)
    subject = Subject(data, suitable(data)[0], source.name)
    if isinstance(source.content, pd.DataFrame):
        return subject, kind
    path = str(source.content) if isinstance(source.content, Path) else source.name
    arguments = [repr(path), *(f"{name}={value!r}" for name, value in options.items())]
    return replace(subject, code=(f"data = rhk.{READERS[kind]}({', '.join(arguments)})",)), kind


def load(source: Readable) -> xr.Dataset:
    """Read a saved posterior."""
    if not isinstance(source.content, bytes):
        return rhk.load(source.opened())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder).resolve() / "posterior.nc"
        path.write_bytes(source.content)
        try:
            return rhk.load(path)
        except ValueError as error:
            raise ValueError(str(error).replace(str(path), source.name)) from None


def subject_of(data: Any, emission: rhk.emissions.Family | None) -> Subject:
    """Read `data` if it has to be read, with no questions asked. None is the first example."""
    if data is None:
        subject = example(next(iter(EXAMPLES)))
    elif isinstance(data, Readable):
        subject = read(data, None, {})[0]
    else:
        subject = from_python(data, emission)
    return with_family(subject, emission or subject.emission)
