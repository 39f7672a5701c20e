"""The files that a visitor takes away, as bytes.

Each is made in a thread, from a copy of the shared state as it was when the file was asked for.
"""

import io
from collections.abc import Callable
from typing import Any

import xarray as xr

import repulsive_hmm_kit as rhk

from ..display.background import BackgroundCall
from ..state.script import script
from ..state.shared import Fit, SharedState


def written(write: Callable[..., None], content: Any, **options: Any) -> bytes:
    """Return what one of the library's writers puts in a file."""
    file = io.BytesIO()
    write(content, file, **options)
    return file.getvalue()


def posterior_file(request: SharedState) -> bytes:
    """Return what `save` writes."""
    return written(rhk.save, request.fit.posterior)


def state_table(request: SharedState) -> bytes:
    """Return each row's state, beside the file's own columns."""
    return _table(request.fit, rhk.decode(request.fit.posterior, request.n_states))


def behaviour_table(request: SharedState) -> bytes:
    """Return each row's behaviour, likewise."""
    return _table(request.fit, rhk.decode(request.fit.grouped(*request.cut)))


def _table(fit: Fit, decoded: xr.Dataset) -> bytes:
    return written(rhk.write_csv, rhk.to_table(decoded, beside=fit.subject.cells))


def report_page(request: SharedState) -> bytes:
    """Return what `report` writes."""
    fit, sweep = request.fit, request.sweep
    is_mapped = sweep and sweep.subject is fit.subject and not fit.prior.counts_behaviours
    options = {
        "n_states": request.n_states,
        "behaviours": None if fit.settings["prior_only"] else fit.grouped(*request.cut),
        "sweep": sweep.result if is_mapped else None,
        "timezone": request.timezone,
    }
    # Bokeh's current document belongs to the whole process, and the report would disturb it.
    call = BackgroundCall(written, rhk.report, fit.posterior, needs=fit.subject.emission, **options)
    return bytes(call.result())


def script_file(request: SharedState) -> bytes:
    """Return the code that repeats the run."""
    return script(request.fit).encode()
