"""From a file or an example's name to data, and the family that suits them."""

import argparse
import re
from pathlib import Path

import xarray as xr

from .. import datasets
from ..readers.audio import read_audio
from ..readers.files.source import opened
from ..readers.series import read_series
from ..readers.tables import usual_names
from ..readers.tables.column import key
from ..readers.tables.table import column_names
from ..readers.track import read_track
from .flags import READING, allow_only, given

ALL_READING = {name for names in READING.values() for name in names}
_SOUND = re.compile(rb"(RIFF|RIFX|RF64)....WAVE|fLaC", re.DOTALL)
_HDF5 = b"\x89HDF"


def _opening(path: str) -> bytes:
    with opened(path) as file:
        return file.read(12)


def holds_posterior(path: str) -> bool:
    """Say whether a file is meant as a saved posterior."""
    return _opening(path).startswith(_HDF5) or Path(path).suffix.lower() == ".nc"


def read(flags: argparse.Namespace) -> tuple[xr.Dataset, str]:
    """Read the data, print the account of it, and return them with their family's flag."""
    if flags.example:
        allow_only(flags, ["kind", *ALL_READING], (), "an example")
        data = getattr(datasets, flags.example)()
        print(data.attrs["account"], f"Credit: {data.attrs['credit']}.", sep="\n  ")
        counts = "poisson" if flags.example == "earthquakes" else None
        return data, flags.family or counts or _family_of(data)

    kind = flags.kind or _kind_of(flags)
    allow_only(flags, ALL_READING, READING[kind], f"a file read with --kind {kind}")
    options = given(flags, READING[kind])
    if kind != "series":
        data = (read_track if kind == "track" else read_audio)(flags.file, **options)
        return data, flags.family or _family_of(data)
    data = read_series(flags.file, **options)
    if not flags.kind and not flags.values:
        print("  Found no coordinates, so this is a series. For a track, give --x and --y.")
    names = (
        [key(str(name)) for name in data["dimension"].values] if "dimension" in data.dims else []
    )
    if flags.family == "step-angle" or (not flags.family and names == ["step", "angle"]):
        return _as_steps(data), "step-angle"
    if not flags.family and {"step", "angle"} <= set(names):
        raise ValueError(
            "There are other numbers beside the steps and angles. Name the two with --values, "
            "steps first, or fit them all with --family multivariate-normal."
        )
    values = data["value"].fillna(0)
    if not flags.family and not names and ((values >= 0) & (values % 1 == 0)).all():
        print("  The values are whole numbers. If they are counts, give --family poisson.")
    return data, flags.family or _family_of(data)


def _family_of(data: xr.Dataset) -> str:
    if "step" in data:
        return "step-angle"
    return "multivariate-normal" if "dimension" in data.dims else "normal"


def _kind_of(flags: argparse.Namespace) -> str:
    if _SOUND.match(_opening(flags.file)) or Path(flags.file).suffix.lower() in (".wav", ".flac"):
        return "sound"
    if flags.x or flags.y or flags.units:
        return "track"
    if flags.values:
        return "series"
    form = given(flags, ("sheet", "header", "encoding", "decimal"))
    names = {key(name) for name in column_names(flags.file, **form)}
    geographic, projected, plain = (
        all(names & set(usual) for usual in pair)
        for pair in (usual_names.GEOGRAPHIC, usual_names.PROJECTED, usual_names.PLAIN)
    )
    if not (geographic or projected or plain):
        return "series"
    if flags.family not in (None, "step-angle"):
        raise ValueError(
            f"This looks like a track, which --family {flags.family} does not fit. Leave that out, "
            "or name the columns to fit with --values."
        )
    if "z" in names and not (geographic or projected):
        raise ValueError(
            "Columns x, y and z could be positions or accelerations. Give --kind track or "
            "--kind series."
        )
    return "track"


def _as_steps(series: xr.Dataset) -> xr.Dataset:
    """Take a series' one or two columns for steps and turning angles."""
    values = series["value"]
    if values.ndim == 1:
        return series.rename(value="step")
    if values.sizes["dimension"] > 2:
        raise ValueError("--family step-angle takes steps, then angles. Name them with --values.")
    step, angle = (values.isel(dimension=k, drop=True) for k in (0, 1))
    return series.drop_dims("dimension").assign(step=step, angle=angle.drop_attrs(deep=False))
