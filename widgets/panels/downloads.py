"""The files that a visitor takes away, as bytes."""

import csv
import io
import re
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import repulsive_hmm_kit as rhk

from ..display.background import BackgroundCall
from ..state.script import script
from ..state.shared import Fit

# What a spreadsheet would run as a formula. A plain signed number is harmless.
_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)(\s*[=+\-@]|[\t\r])")


def posterior_file(fit: Fit, n_states: int) -> bytes:
    """Return what `save` writes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "posterior.nc")
        rhk.save(fit.posterior, path)
        return path.read_bytes()


def decoded_table(fit: Fit, n_states: int) -> bytes:
    """Return each row's state as CSV, with text in quotes and never taken for a formula."""
    table = rhk.to_table(rhk.decode(fit.posterior, n_states)).rename(columns=_inert)
    for name in table:
        if pd.api.types.is_string_dtype(table[name].dtype):
            table[name] = table[name].map(_inert)
    # The byte-order mark tells Excel that the ids are in UTF-8.
    return table.to_csv(quoting=csv.QUOTE_NONNUMERIC, index=False).encode("utf-8-sig")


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


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
