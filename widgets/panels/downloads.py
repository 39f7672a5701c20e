"""The files that a visitor takes away, as bytes."""

import io
import tempfile
from pathlib import Path

import xarray as xr

import repulsive_hmm_kit as rhk

from ..display.background import BackgroundCall
from ..state.script import script
from ..state.shared import Fit


def posterior_file(fit: Fit, n_states: int) -> bytes:
    """Return what `save` writes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "posterior.nc")
        rhk.save(fit.posterior, path)
        return path.read_bytes()


def decoded_table(fit: Fit, n_states: int) -> bytes:
    """Return what `write_csv` writes of each row's state."""
    table = io.BytesIO()
    rhk.write_csv(rhk.decode(fit.posterior, n_states), table)
    return table.getvalue()


def report_page(fit: Fit, n_states: int) -> bytes:
    """Return what `report` writes."""
    # Bokeh's current document belongs to the whole process, and the report would disturb it.
    return bytes(
        BackgroundCall(_report, fit.posterior, n_states, needs=fit.subject.emission).result()
    )


def _report(posterior: xr.Dataset, n_states: int) -> bytes:
    page = io.BytesIO()
    rhk.report(posterior, page, n_states)
    return page.getvalue()


def script_file(fit: Fit, n_states: int) -> bytes:
    """Return the code that repeats the run."""
    return script(fit).encode()
