"""Read an animal's track."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from .geometry import steps_and_angles


def read_track(source: str | Path, *, interval: str) -> xr.Dataset:
    """Read one animal's fixes, `interval` apart, from a CSV file of id, time, x and y in metres."""
    table = pd.read_csv(source, parse_dates=["time"]).sort_values("time")
    time = table["time"].dt.tz_convert(None).dt.as_unit("ns")
    slot = ((time - time.iloc[0]) / pd.Timedelta(interval)).round().astype(int)
    rows = table.assign(source_row=table.index, time=time).set_index(slot)
    rows = rows.reindex(range(slot.max() + 1))
    x, y, sequence = rows["x"].to_numpy(), rows["y"].to_numpy(), np.zeros(len(rows), int)
    step, angle = steps_and_angles(x, y, sequence, degrees=False)
    metres = {"units": "m"}
    return xr.Dataset(
        {
            "step": ("row", step, metres),
            "angle": ("row", angle, {"units": "rad"}),
            "x": ("row", x, metres),
            "y": ("row", y, metres),
        },
        {
            "sequence": ("row", sequence),
            "id": ("row", np.full(len(rows), str(table["id"].iloc[0]))),
            "time": ("row", rows["time"].interpolate().to_numpy()),
            "source_row": ("row", rows["source_row"].fillna(-1).to_numpy(int)),
        },
        {
            "account": f"Filled {len(rows) - len(table)} missed fixes.",
            "source": Path(source).name,
            "columns": json.dumps({role: role for role in ("id", "time", "x", "y")}),
        },
    )
