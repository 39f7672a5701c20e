"""The files that a visitor takes away, as bytes."""

import io
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

import repulsive_hmm_kit as rhk

from ..display.background import BackgroundCall
from ..state.script import script
from ..state.shared import Fit, Sweep


@dataclass(frozen=True)
class Request:
    """A run, and what the visitor had chosen when a download was asked for."""

    fit: Fit
    n_states: int
    cut: tuple[int | None, tuple[str, ...]]
    sweep: Sweep | None
    timezone: str | None


def posterior_file(request: Request) -> bytes:
    """Return what `save` writes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "posterior.nc")
        rhk.save(request.fit.posterior, path)
        return path.read_bytes()


def state_table(request: Request) -> bytes:
    """Return each row's state, beside the file's own columns."""
    return _table(request.fit, rhk.decode(request.fit.posterior, request.n_states))


def behaviour_table(request: Request) -> bytes:
    """Return each row's behaviour, likewise."""
    return _table(request.fit, rhk.decode(request.fit.grouped(*request.cut)))


def _table(fit: Fit, decoded: xr.Dataset) -> bytes:
    file, cells = io.BytesIO(), fit.subject.cells
    rhk.write_csv(rhk.to_table(decoded, beside=cells() if cells else None), file)
    return file.getvalue()


def report_page(request: Request) -> bytes:
    """Return what `report` writes."""
    fit, sweep = request.fit, request.sweep
    options = {
        "behaviours": None if fit.settings["prior_only"] else fit.grouped(*request.cut),
        "sweep": sweep.result if sweep and sweep.subject is fit.subject else None,
        "timezone": request.timezone,
    }
    # Bokeh's current document belongs to the whole process, and the report would disturb it.
    call = BackgroundCall(
        _report, fit.posterior, request.n_states, options, needs=fit.subject.emission
    )
    return bytes(call.result())


def _report(posterior: xr.Dataset, n_states: int, options: dict[str, Any]) -> bytes:
    page = io.BytesIO()
    rhk.report(posterior, page, n_states, **options)
    return page.getvalue()


def script_file(request: Request) -> bytes:
    """Return the code that repeats the run."""
    return script(request.fit).encode()
