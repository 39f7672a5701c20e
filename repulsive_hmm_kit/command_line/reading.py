"""From a file or an example's name to data, and the family to fit."""

import argparse

import xarray as xr

from .. import datasets, emissions
from ..readers.detection import detect
from .flags import FAMILIES, READING, allow_only, given

ALL_READING = {name for names in READING.values() for name in names}


def read(flags: argparse.Namespace) -> tuple[xr.Dataset, emissions.Family]:
    """Read the data, print the account of it, and return them with their family."""
    name = flags.family or ("poisson" if flags.example == "earthquakes" else None)
    family = getattr(emissions, FAMILIES[name])() if name else None
    if flags.example:
        allow_only(flags, ["kind", *ALL_READING], (), "an example")
        found = detect(getattr(datasets, flags.example)())
        print(found.data.attrs["account"], f"Credit: {found.data.attrs['credit']}.", sep="\n  ")
    else:
        found = detect(flags.file, family, kind=flags.kind, **given(flags, ALL_READING))
        allow_only(flags, ALL_READING, READING[found.kind], f"a file read with --kind {found.kind}")
        print(found.data.attrs["account"])
    if found.kind == "series":
        if not flags.kind and not flags.values:
            print("  Found no coordinates, so this is a series. For a track, give --x and --y.")
        values = found.data["value"].fillna(0)
        if not family and values.ndim == 1 and ((values >= 0) & (values % 1 == 0)).all():
            print("  The values are whole numbers. If they are counts, give --family poisson.")
    family = family or found.families[0]
    return found.data_for(family), family
