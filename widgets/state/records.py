"""A run as files: its posterior, its table's cells, and plain data for all the rest."""

import io
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.covariates.given import as_plain, checked_covariates
from repulsive_hmm_kit.results.posterior import family_as_text, family_from_text

from .runs import Choices, Fit, Sweep
from .subject import Subject

POSTERIOR, CELLS, NOTES = "posterior.nc", "cells.csv.gz", "run.json"
_PRIORS = {kind.__name__: kind for kind in (rhk.Distinct, rhk.Strauss, rhk.Independent)}


class Extras(NamedTuple):
    """What belongs to a run besides its `Fit`."""

    choices: Choices
    timezone: str | None
    sweeps: tuple[Sweep, ...]


def posterior_file(fit: Fit) -> bytes:
    """Return what `save` writes."""
    rhk.save(fit.posterior, file := io.BytesIO())
    return file.getvalue()


def cells_file(cells: pd.DataFrame) -> bytes:
    """Return a table as compressed CSV."""
    fast: Any = {"method": "gzip", "compresslevel": 1}
    cells.to_csv(file := io.BytesIO(), index=False, compression=fast, lineterminator="\r\n")
    return file.getvalue()


def notes_file(fit: Fit, extras: Extras) -> bytes:
    """Return JSON, which unlike a pickle runs no code when it is read."""
    subject = fit.subject
    numbers = [] if subject.cells is None else list(subject.cells.select_dtypes("number"))
    sweeps = [
        _model(each.subject)
        | {"centre": _prior(each.centre), "result": each.result.to_dict(), "key": each.key}
        for each in extras.sweeps
    ]
    notes = _model(subject) | {
        "name": fit.name,
        "label": fit.label,
        "iterations": fit.iterations,
        "finished": fit.finished,
        "asked": fit.asked and _prior(fit.asked),
        "has_file_labels": fit.has_file_labels,
        "numbers": numbers,
        "choices": asdict(extras.choices),
        "timezone": extras.timezone,
        "sweeps": sweeps,
    }
    return json.dumps(notes, default=lambda number: number.tolist()).encode()


def summary(folder: Path) -> str:
    """Return a saved run in a line of words, without opening its draws."""
    notes = json.loads((folder / NOTES).read_bytes())
    made, names = notes["iterations"], _choices(notes["choices"]).cut[1]
    extent = f"{'finished' if notes['finished'] else 'stopped after'} {made:,} iterations"
    words = f"{notes['label']}; {extent if made else 'stopped in warm-up'}"
    return words + f"; behaviours {', '.join(names)}" * bool(names)


def restored(folder: Path, key: str) -> tuple[Fit, Extras]:
    """Read a run back."""
    notes, posterior = json.loads((folder / NOTES).read_bytes()), rhk.load(folder / POSTERIOR)
    data, cells = rhk.data_of(posterior), None
    if (folder / CELLS).exists():
        as_written: Any = {"dtype": object, "keep_default_na": False, "skip_blank_lines": False}
        cells = pd.read_csv(folder / CELLS, **as_written)
        for name in notes["numbers"]:
            is_whole = cells[name].str.fullmatch(r"-?\d+").all()
            cells[name] = [int(cell) if is_whole else float(cell or "nan") for cell in cells[name]]

    def subject_in(model: dict[str, Any]) -> Subject:
        covariates, suggested = (checked_covariates(model[n]) for n in ("covariates", "suggested"))
        family, code = family_from_text(model["emission"]), tuple(model["code"])
        return Subject(data, family, model["data"], code, covariates, cells, suggested=suggested)

    asked = notes["asked"] and _prior_from(notes["asked"])
    fit = Fit(
        notes["name"],
        subject_in(notes),
        posterior,
        asked,
        key,
        has_file_labels=notes["has_file_labels"],
    )
    sweeps = tuple(
        Sweep(
            subject_in(s),
            _prior_from(s["centre"]),
            xr.Dataset.from_dict(s["result"]),
            key,
            s["key"],
        )
        for s in notes["sweeps"]
    )
    return fit, Extras(_choices(notes["choices"]), notes["timezone"], sweeps)


def _model(subject: Subject) -> dict[str, Any]:
    return {
        "data": subject.name,
        "code": subject.code,
        "emission": family_as_text(subject.emission),
        "covariates": list(map(as_plain, checked_covariates(subject.covariates))),
        "suggested": list(map(as_plain, subject.suggested)),
    }


def _prior(prior: Any) -> tuple[str, dict[str, Any]]:
    return type(prior).__name__, asdict(prior)


def _prior_from(plain: list[Any]) -> Any:
    return _PRIORS[plain[0]](**plain[1])


def _choices(plain: dict[str, Any]) -> Choices:
    """JSON has turned the numbers that were keys into text, and tuples into lists."""
    mappings = {n: {int(k): tuple(v) for k, v in plain[n].items()} for n in ("names", "labels")}
    fields: Any = plain | mappings
    return Choices(**fields)
