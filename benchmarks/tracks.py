"""Real tracks with many modes. Their files are read from the folder RHK_DATA."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr

import repulsive_hmm_kit as rhk


def _file(name: str) -> Path:
    return Path(os.environ.get("RHK_DATA", ".")) / name


def _gannet() -> xr.Dataset:
    """Its positions alone, as if they were equally spaced in time."""
    table = pd.read_csv(_file("track_CAGA_005.csv"), usecols=["x", "y"])
    return rhk.read_track(table.set_axis(["lon", "lat"], axis=1), quiet=True)


def _terns(species: str) -> xr.Dataset:
    table = pd.read_csv(_file(f"terns_{species}.csv.gz"))
    times = pd.to_datetime(table["DATE_"]) + pd.to_timedelta(table["TSECS"], "s")
    table = table[["ID", "LONGITUDE", "LATITUDE", "Observed_2State"]].assign(time=times)
    return rhk.read_track(table, label="Observed_2State", quiet=True)


TRACKS: dict[str, Callable[[], xr.Dataset]] = {
    "gannet": _gannet,
    "common_terns": partial(_terns, "common"),
    "arctic_terns": partial(_terns, "arctic"),
    "narwhal": lambda: rhk.read_track(
        _file("narwhal.csv"), units="degrees", uneven=False, quiet=True
    ),
    "kruger_buffalo": lambda: rhk.read_track(_file("kruger_buffalo.csv.gz"), quiet=True),
    "fishers": lambda: rhk.read_track(_file("fishers.csv.gz"), interval="30min", quiet=True),
}
