"""Which reader a file needs, and which families suit what it holds."""

import io
import os
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..emissions import Family, MultivariateNormal, Normal, Poisson, StepAngle
from ..emissions.family import require_family
from ..streams.family import Streams
from ..streams.power_normal import PowerNormal
from ..support.arguments import one_of
from ..support.spelling import argument
from ..support.uneven import is_uneven
from ..support.wording import listed
from .audio import read_audio
from .files.account import Account
from .files.source import file_name, opened, rereadable
from .series import read_series
from .space.positions import paired_by_words
from .tables import usual_names
from .tables.cells import is_number, tidy
from .tables.column import Column, Format, key
from .tables.table import UNNAMED, first_cells, read_table
from .track import read_track

_READERS: dict[str, Any] = {"track": read_track, "series": read_series, "sound": read_audio}
# How a file of each format begins, and how its name ends.
_FORMATS = {
    "posterior": (rb"\x89HDF", (".nc",)),
    "sound": (
        rb"(?s)(RIFF|RIFX|RF64)....WAVE|FORM....AIF|fLaC|OggS\0|ID3[\2-\4]|\xff[\xe2\xe3\xf2\xf3\xfa\xfb]",
        (".wav", ".flac", ".mp3", ".ogg", ".opus", ".aif", ".aiff", ".m4a"),
    ),
}


def detect(
    source: Any, emission: Family | None = None, *, kind: str | None = None, **options: Any
) -> "Detection":
    """Work out what a file holds and which family suits it, as the command line and explorer do.

    Parameters
    ----------
    source
        A path, an open binary file or a DataFrame, as for the readers. Or data, as for `sample`.
    emission : Family, optional
        The family that you mean to fit, if you know it.
    kind : {"track", "series", "sound"}, optional
        Which reader to use. By default a table is a track if it has coordinates under a usual
        name, and otherwise a series.
    **options
        For the reader.

    Returns
    -------
    Detection
        With `format`, `kind`, `options`, `data`, `table`, `families` and `data_for(emission)`.
        Each is worked out when first used, and a faulty file raises its error then.
    """
    family = None if emission is None else require_family(emission)
    if kind is not None:
        one_of("kind", kind, tuple(_READERS))
    return Detection(rereadable(source), family, kind, options)


@dataclass(frozen=True, repr=False, eq=False)
class Detection:
    """The result of `detect`."""

    _source: Any
    _emission: Family | None
    _kind: str | None
    _options: dict[str, Any]

    @cached_property
    def format(self) -> str:
        """One of "posterior", "sound" and "table", or "data" for what needs no reader."""
        source = self._source
        if isinstance(source, pd.DataFrame):
            is_ready = "step" in _names(source) or not self._may_be_steps
            return "data" if is_ready and not (self._kind or self._options) else "table"
        if isinstance(source, io.StringIO):
            return "table"
        is_open = callable(getattr(source, "read", None))
        if not (is_open or isinstance(source, str | os.PathLike)):
            return "data"
        with opened(source) as file:
            opening, name = file.read(12), file_name(source).lower()
        for format, (mark, endings) in _FORMATS.items():
            if re.match(mark, opening) or name.endswith(endings):
                return format
        return "table"

    @cached_property
    def kind(self) -> str:
        """For a table, "track" or "series"; otherwise the `format`."""
        if self._kind and self.format in ("table", "sound"):
            return self._kind
        if self.format != "table":
            return self.format
        if {"x", "y", "units"} & set(self._options):
            return "track"
        return "series" if "values" in self._options else self._kind_by_columns()

    @cached_property
    def options(self) -> dict[str, Any]:
        """The reader's arguments: yours, and `values` if a series has steps and angles."""
        if self.kind == "series" and "values" not in self._options and self._may_be_steps:
            steps = [self._columns.get("step"), self._columns.get("angle")]
            if all(steps):
                return {"values": steps, **self._options}
        return dict(self._options)

    @cached_property
    def data(self) -> Any:
        """What the reader returns, with its account in ``attrs["account"]``."""
        if self.kind == "posterior":
            raise ValueError(f"{file_name(self._source)} is a saved posterior. Open it with load.")
        if self.kind == "data":
            if self._kind or self._options:
                raise ValueError(
                    f"These data need no reader. Leave out {argument('kind')} and its arguments."
                )
            return self._source
        if "values" in self.options and {"x", "y", "units"} & set(self.options):
            raise ValueError(
                f"Choose either columns to fit ({argument('values')}) or coordinates "
                f"({argument('x')}, {argument('y')}, {argument('units')})."
            )
        return _READERS[self.kind](self._source, **{"quiet": True} | self.options)

    @cached_property
    def table(self) -> pd.DataFrame:
        """All of a table's cells as they were written, for `beside=` in `to_table` and `budget`."""
        if self.format != "table":
            raise ValueError("Only a file or a DataFrame that is read as a table has cells.")
        form = Format(**self._layout, missing=self._options.get("missing"))
        columns = read_table(self._source, form, Account()).columns
        return pd.DataFrame({n: each.cells.reset_index(drop=True) for n, each in columns.items()})

    @cached_property
    def families(self) -> list[Family]:
        """The built-in families that could be fitted, the likeliest first."""
        data = self.data
        if isinstance(data, xr.Dataset) and sorted(_dimensions(data)) == ["angle", "step"]:
            return [StepAngle(), MultivariateNormal()]
        several = isinstance(data, list | tuple) and len(data) and np.iterable(data[0])
        first = data[0] if several else data
        if isinstance(first, xr.Dataset) and is_uneven(first):
            return [Streams({"step": PowerNormal(outliers=True)}), StepAngle()]
        if "step" in _names(first):
            return [StepAngle()]
        shape = np.shape(first.get("value", ()) if isinstance(first, xr.Dataset) else first)
        if shape[1:] not in ((), (1,)):
            return [MultivariateNormal(), *[StepAngle()] * (shape[1:] == (2,))]
        return [Normal(), Poisson(), StepAngle()]

    def data_for(self, emission: Family) -> Any:
        """Return `data` as a family takes them: for `StepAngle`, a series is steps, then angles."""
        data = self.data
        is_series = isinstance(data, xr.Dataset) and "value" in data and "step" not in data
        if not is_series or not isinstance(require_family(emission), StepAngle):
            return data
        if data["value"].ndim == 1:
            return data.rename(value="step")
        if data["value"].shape[1:] not in ((1,), (2,)):
            raise ValueError(
                f"StepAngle takes steps, then angles. Name those columns with {argument('values')}."
            )
        order = np.argsort(["angle" in name for name in _dimensions(data)], kind="stable")
        step, *angle = (data["value"].isel(dimension=k, drop=True) for k in order)
        steps = data.drop_dims("dimension").assign(step=step)
        return steps.assign(angle=angle[0].drop_attrs(deep=False)) if angle else steps

    def __repr__(self) -> str:
        return f"<Detection: {self.format}>"

    @property
    def _may_be_steps(self) -> bool:
        return isinstance(self._emission, StepAngle | None)

    @cached_property
    def _first_cells(self) -> dict[str, list[str]]:
        return first_cells(self._source, Format(**self._layout))

    @cached_property
    def _columns(self) -> dict[str, str]:
        """The table's names, by what `key` makes of them."""
        return {key(name): name for name in self._first_cells}

    @property
    def _layout(self) -> dict[str, Any]:
        names = ("sheet", "header", "encoding", "decimal")
        return {name: self._options[name] for name in names if name in self._options}

    def _kind_by_columns(self) -> str:
        names = list(self._first_cells)
        geographic, projected, plain = (
            all(self._columns.keys() & usual for usual in pair)
            and any(self._is_filled(name) for name in names if key(name) in (*pair[0], *pair[1]))
            for pair in (usual_names.GEOGRAPHIC, usual_names.PROJECTED, usual_names.PLAIN)
        )
        worded = paired_by_words(names, usual_names.GEOGRAPHIC_WORDS)
        geographic = geographic or any(self._is_filled(name) for pair in worded for name in pair)
        has_parts = len(paired_by_words(names, usual_names.PLAIN_WORDS)) > 1  # of a body
        is_in_doubt = plain and "z" in self._columns and not (geographic or projected)
        is_in_doubt = is_in_doubt and not self._is_in_metres()
        # Beside empty columns for the position, x, y and z are something else.
        if not (geographic or projected or plain or has_parts) or (is_in_doubt and worded):
            unnamed = [
                n for n in names if n.startswith(UNNAMED) and _may_be_degrees(self._first_cells[n])
            ]
            if len(unnamed) > 1:
                raise ValueError(
                    f"The unnamed {listed(unnamed)} could be degrees. Give {argument('x')} and "
                    f"{argument('y')} if they are, or else {argument('kind', 'series')}."
                )
            return "series"
        if not self._may_be_steps and not isinstance(self._emission, Streams):
            raise ValueError(
                f"This looks like a track, which {type(self._emission).__name__} does not fit. "
                f"Leave the family out, or name the columns to fit with {argument('values')}."
            )
        if is_in_doubt:
            raise ValueError(
                "Columns x, y and z could be positions or accelerations. Give "
                f"{argument('kind', 'track')} or {argument('kind', 'series')}."
            )
        return "track"

    def _is_filled(self, name: str) -> bool:
        """Say whether a column holds any number. A sensor's table may leave its positions empty."""
        return _has_number(self._first_cells[name]) or bool(self._late_columns[name].sample)

    @cached_property
    def _late_columns(self) -> dict[str, Column]:
        """The whole of each column whose first cells hold no number, from one reading."""
        late = [name for name, cells in self._first_cells.items() if not _has_number(cells)]
        return read_table(self._source, Format(**self._layout), Account(), lambda _: late).columns

    def _is_in_metres(self) -> bool:
        """Say whether x and y state that unit, or are too large to be anything else."""
        try:
            track = detect(self._source, kind="track", **self._options).data
        except ValueError:
            return False
        return bool(track["x"].attrs.get("units") == "m")


def _has_number(cells: list[str]) -> bool:
    return any(is_number(tidy(cell)) for cell in cells)


def _may_be_degrees(cells: list[str]) -> bool:
    """Recognise numbers with many decimals, whose whole part hardly changes."""
    found = [re.fullmatch(r"(-?[1-9]\d{0,2})[.,]\d{4,}", cell) for cell in cells]
    return sum(map(bool, found)) > len(cells) / 2 and len({f[1] for f in found if f}) <= 3


def _names(data: Any) -> set[str]:
    if isinstance(data, xr.Dataset | pd.DataFrame | dict):
        return {str(name).lower() for name in data}
    return set()


def _dimensions(data: xr.Dataset) -> list[str]:
    return [key(str(name)) for name in data["dimension"].values] if "dimension" in data.dims else []
