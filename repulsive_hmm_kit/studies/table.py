"""A study's file: a line of settings, then a CSV row for each replication, cell and method."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..support.atomic import write_whole

BUNDLED = Path(__file__).parent / "tables"
_HEADING = "# Results on simulated data. Settings: "
_DECIMALS = 5
_FLAGS = ("diagnose_ok", "from_valley")
# These are missing for methods to which they do not apply.
_OPTIONAL = ("n_behaviours", "p_true", "iterations", "threshold", *_FLAGS)


def tidy(results: pd.DataFrame, settings: dict[str, Any]) -> pd.DataFrame:
    """Give results the types and precision that they have when read back, and their settings."""
    absent = dict.fromkeys([name for name in _OPTIONAL if name not in results], np.nan)
    types = dict.fromkeys(_FLAGS, "boolean") | {"n_behaviours": "Int64", "iterations": "Int64"}
    results = results.assign(**absent).astype(types).round(_DECIMALS)
    results.attrs = {"settings": settings}
    return results


def read_table(path: Path) -> pd.DataFrame:
    """Return the rows of a file, with its settings in `attrs`."""
    heading, _, rows = path.read_text(encoding="utf-8", errors="replace").partition("\n")
    try:
        if not heading.startswith(_HEADING):
            raise ValueError("its first line does not give a study's settings")
        settings = json.loads(heading.removeprefix(_HEADING))
        results = pd.read_csv(io.StringIO(rows))
        if results.reindex(columns=["replication", "method", "n_states"]).isna().any(axis=None):
            raise ValueError("some rows are incomplete")
        return tidy(results, settings)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is not a table as a study wrote it: {error}. Choose another file."
        ) from error


def write_table(path: Path, results: pd.DataFrame) -> None:
    """Replace the file in one step, so that a kill leaves either the old table or the new."""
    text = f"{_HEADING}{json.dumps(results.attrs['settings'])}\n"
    text += results.to_csv(index=False, lineterminator="\n")
    write_whole(path, text.encode())
