"""From a file or an example's name to data, and the family to fit."""

import argparse
from typing import Any

import xarray as xr

from .. import datasets, emissions, streams
from ..analysis.behaviours.budget import DERIVED_KEYS
from ..covariates.given import checked_covariates, columns_for
from ..covariates.terms import Cycle, Spline
from ..readers.detection import detect
from ..streams.family import Streams, covariates_of
from .flags import FAMILIES, READING, allow_only, given, is_recommended

ALL_READING = {name for names in READING.values() for name in names}


_FROM_THE_READER = ("step", "angle", "x", "y", "id", "time", "label")


def covariates(flags: argparse.Namespace) -> list[Any]:
    """Return the covariates that the flags name."""
    found = [*(flags.covariates or ()), *map(Spline, flags.spline or ())]
    if flags.cycle is None:
        allow_only(flags, ["harmonics"], (), "a model without --cycle")
        return found
    return [*found, Cycle(flags.cycle, **given(flags, ["harmonics"]))]


def _streams(entries: list[str]) -> Streams:
    known, chosen = {name.lower(): getattr(streams, name) for name in streams.__all__}, {}
    for entry in entries:
        stream, tilde, terms = entry.partition("~")
        column, _, name = stream.rstrip().rpartition("=")
        if not column or column in chosen or (name := name.lower().replace("-", "")) not in known:
            raise ValueError(
                f"--streams takes each column once, as COLUMN=NAME, not {entry!r}. The names are "
                f"{', '.join(known)}."
            )
        chosen[column] = known[name](**{"covariates": tilde + terms} if tilde else {})
    return Streams(chosen)


def _read_file(flags: argparse.Namespace, family: emissions.Family | None) -> Any:
    """Read the file with every column that the streams and the covariates need."""
    options, modelled = (
        given(flags, ALL_READING),
        list(family.columns if flags.streams and family else ()),
    )
    found = detect(flags.file, family, kind=flags.kind, **options)
    terms = [*checked_covariates(covariates(flags)), *(covariates_of(family) if family else ())]
    needed = [*modelled, *columns_for(terms), *(n for n in flags.by or () if n not in DERIVED_KEYS)]
    if found.kind == "series" and isinstance(family, Streams) and not flags.values:
        measured = [
            n for n, each in family.streams.items() if each.support not in ("codes", "binary")
        ]
        options["values"] = measured or modelled[:1]
    own = [*_FROM_THE_READER[0 if found.kind == "track" else 4 :], "value"]
    if kept := [
        name for name in dict.fromkeys([*options.get("keep", ()), *needed]) if name not in own
    ]:
        options["keep"] = kept
    return (
        detect(flags.file, family, kind=flags.kind, **options) if found.kind != "sound" else found
    )


def read(flags: argparse.Namespace) -> tuple[xr.Dataset, emissions.Family]:
    """Read the data, print the account of it, and return them with their family."""
    name = flags.family or ("poisson" if flags.example == "earthquakes" else None)
    family = getattr(emissions, FAMILIES[name])() if name else None
    if flags.streams:
        allow_only(flags, ["family"], (), "--streams")
        family = _streams(flags.streams)
    if flags.example:
        allow_only(flags, ["kind", *ALL_READING], (), "an example")
        found = detect(getattr(datasets, flags.example)())
        print(found.data.attrs["account"], f"Credit: {found.data.attrs['credit']}.", sep="\n  ")
    else:
        found = _read_file(flags, family)
        allow_only(flags, ALL_READING, READING[found.kind], f"a file read with --kind {found.kind}")
        print(found.data.attrs["account"])
    if found.kind == "series":
        if not (flags.kind or flags.values or flags.streams):
            print("  Found no coordinates, so this is a series. For a track, give --x and --y.")
        values = found.data["value"].fillna(0)
        if (
            not (family or is_recommended(flags))
            and values.ndim == 1
            and ((values >= 0) & (values % 1 == 0)).all()
        ):
            print("  The values are whole numbers. If they are counts, give --family poisson.")
    family = family or found.families[0]
    return found.data_for(family), family
