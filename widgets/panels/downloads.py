"""The files that a visitor takes away, as bytes.

Each is made in a thread, from a copy of the shared state as it was when the file was asked for.
"""

import io
from collections.abc import Callable
from typing import Any

import xarray as xr

import repulsive_hmm_kit as rhk

from ..display.background import BackgroundCall
from ..state.runs import Fit
from ..state.script import script
from ..state.shared import SharedState


def written(write: Callable[..., None], content: Any, **options: Any) -> bytes:
    """Return what one of the library's writers puts in a file."""
    file = io.BytesIO()
    write(content, file, **options)
    return file.getvalue()


def posterior_file(request: SharedState) -> bytes:
    """Return what `save` writes, with the names of the behaviours."""
    return written(rhk.save, request.fit.with_names(request.cut[1]))


def state_table(request: SharedState) -> bytes:
    """Return each row's state and any name of its behaviour, beside the file's own columns."""
    fit, (count, names) = request.fit, request.cut
    if (named := fit.named_states(request.n_states, count, names)) is not None:
        return _table(fit, rhk.decode(named))
    decoded = rhk.decode(fit.posterior, request.n_states)
    if names or fit.labels:
        column = "behaviour" if "behaviour" not in decoded.variables else "behaviour_hmm"
        decoded[column] = rhk.decode(fit.grouped(count, names))["modal"]
    return _table(fit, decoded)


def behaviour_table(request: SharedState) -> bytes:
    """Return each row's behaviour, likewise."""
    return _table(request.fit, rhk.decode(request.fit.grouped(*request.cut)))


def _table(fit: Fit, decoded: xr.Dataset) -> bytes:
    return written(rhk.write_csv, rhk.to_table(decoded, beside=fit.subject.cells))


def report_page(request: SharedState) -> bytes:
    """Return what `report` writes."""
    fit, sweep = request.fit, request.sweep_for_report()
    options = {
        "n_states": request.n_states,
        "behaviours": None if fit.settings["prior_only"] else fit.grouped(*request.cut),
        "sweep": sweep and sweep.result,
        "timezone": request.timezone,
    }
    # Bokeh's current document belongs to the whole process, and the report would disturb it.
    call = BackgroundCall(written, rhk.report, fit.posterior, needs=fit.subject.emission, **options)
    return bytes(call.result())


def script_file(request: SharedState) -> bytes:
    """Return the code that repeats the run."""
    return script(request.fit, *request.cut).encode()
