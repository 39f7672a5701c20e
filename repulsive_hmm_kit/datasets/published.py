"""Real data that others have published."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..io.track import read_track

BUNDLED = Path(__file__).with_name("bundled")


def buffalo() -> xr.Dataset:
    """One water buffalo's hourly track, in metres."""
    track = read_track(BUNDLED / "buffalo.csv.gz", interval="1h")
    return track.assign_attrs(credit="Forrest et al. 2026, doi:10.1111/2041-210x.70136")


def geyser() -> xr.Dataset:
    """Minutes of waiting before 299 eruptions of Old Faithful."""
    series = _series("geyser.csv", "waiting", "Azzalini and Bowman 1990")
    series["value"].attrs["units"] = "min"
    return series


def earthquakes() -> xr.Dataset:
    """Major earthquakes in each year from 1900 to 2006."""
    series = _series("earthquakes.csv", "count", "Zucchini and MacDonald 2009")
    return series.assign_coords(time=("row", pd.read_csv(BUNDLED / "earthquakes.csv")["year"]))


def _series(file: str, column: str, credit: str) -> xr.Dataset:
    value = pd.read_csv(BUNDLED / file)[column].to_numpy(float)
    rows = np.arange(len(value))
    return xr.Dataset(
        {"value": ("row", value, {"long_name": column})},
        {"sequence": ("row", 0 * rows), "source_row": ("row", rows)},
        {
            "account": f"Read {len(value)} rows.",
            "source": file,
            "columns": json.dumps({"values": [column]}),
            "credit": credit,
        },
    )
