"""Which emission families suit some data, and the data in the form that each takes."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import repulsive_hmm_kit as rhk

from .subject import Subject

_LABELS: dict[type, str] = {
    rhk.Normal: "Measurements (Normal)",
    rhk.Poisson: "Counts (Poisson)",
    rhk.StepAngle: "Steps and turns (StepAngle)",
    rhk.MultivariateNormal: "Several columns (MultivariateNormal)",
}


def label(emission: rhk.emissions.Family) -> str:
    """Name a family by the values that it fits."""
    return _LABELS.get(type(emission), type(emission).__name__)


def suitable(data: Any) -> list[rhk.emissions.Family]:
    """List the families that could be fitted to `data`, the likeliest first."""
    if isinstance(data, xr.Dataset) and sorted(_dimensions(data)) == ["angle", "step"]:
        return [rhk.StepAngle(), rhk.MultivariateNormal()]
    several = isinstance(data, list | tuple) and len(data) and np.iterable(data[0])
    first = data[0] if several else data
    if "step" in _names(first):
        return [rhk.StepAngle()]
    shape = np.shape(first.get("value", ()) if isinstance(first, xr.Dataset) else first)
    if shape[1:] not in ((), (1,)):
        return [rhk.MultivariateNormal(), *[rhk.StepAngle()] * (shape[1:] == (2,))]
    return [rhk.Normal(), rhk.Poisson(), rhk.StepAngle()]


def with_family(subject: Subject, emission: rhk.emissions.Family) -> Subject:
    """Return `subject` under another family, or raise the library's reason why it cannot be."""
    data, code = subject.data, subject.code
    is_series = isinstance(data, xr.Dataset) and "value" in data and "step" not in data
    if is_series and isinstance(emission, rhk.StepAngle):
        data, line = _as_steps(data)
        code = (*code, line) if code else ()
    changed = replace(subject, data=data, emission=emission, code=code)
    changed.check()
    return changed


def _names(data: Any) -> set[str]:
    if isinstance(data, xr.Dataset | pd.DataFrame | dict):
        return {str(name).lower() for name in data}
    return set()


def _dimensions(data: xr.Dataset) -> list[str]:
    names: Any = data["dimension"].values if "dimension" in data.coords else []
    return [str(name).lower() for name in names]


def _as_steps(series: xr.Dataset) -> tuple[xr.Dataset, str]:
    """Take a series' one or two columns for steps and turns, and give the line that does so."""
    if series["value"].ndim == 1:
        return series.rename(value="step"), 'data = data.rename(value="step")'
    if series["value"].shape[1:] != (2,):
        raise ValueError("StepAngle takes a column of steps and one of angles. Choose those two.")
    angle = 0 if "angle" in _dimensions(series)[0] else 1
    values = series["value"].values
    steps = series.drop_dims("dimension").assign(
        step=("row", values[:, 1 - angle]), angle=("row", values[:, angle])
    )
    line = (
        'data = data.drop_dims("dimension").assign(\n'
        f'    step=("row", data["value"].values[:, {1 - angle}]), '
        f'angle=("row", data["value"].values[:, {angle}])\n)'
    )
    return steps, line
