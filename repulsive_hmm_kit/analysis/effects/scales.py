"""What covariates act on, and the scale on which their effects add up."""

from typing import Any

import numpy as np
import xarray as xr

from ...model.layout import Varying
from ...model.words import in_words
from ...results.posterior import data_of, layout_of
from ...streams.links import LINK_NAMES, LOG_LINK, LOGIT_LINK, PLAIN_LINK


def quantity_of(varying: Varying) -> str:
    """Return "transition", or the name of a location such as step_mean."""
    column = varying.column
    return column.called(next(iter(column.stream.quantities))) if column else "transition"


def locations_in_words(posterior: xr.Dataset) -> dict[str, tuple[str, str]]:
    """Give the words and the units of each location that has covariates."""
    layout, data = layout_of(posterior), data_of(posterior)
    names = [quantity_of(each) for each in layout.varying if each.column]
    return {
        name: (in_words(name, layout.family, data), posterior[name].attrs.get("units", ""))
        for name in names
    }


def _link_of(varying: Varying) -> Any:
    return varying.column.stream.link if varying.column else LOGIT_LINK


def scale_of(varying: Varying) -> str:
    """Name the scale."""
    return LINK_NAMES[_link_of(varying)] if varying.column else "log odds"


def linked(varying: Varying, x: np.ndarray) -> np.ndarray:
    """Put locations or probabilities on the scale."""
    if (link := _link_of(varying)) == PLAIN_LINK:
        return x
    return np.log(x.clip(1e-300) / (1 if link == LOG_LINK else (1 - x).clip(1e-16)))


def unlinked(varying: Varying, y: np.ndarray) -> np.ndarray:
    """Undo `linked`."""
    if (link := _link_of(varying)) == PLAIN_LINK:
        return y
    return np.exp(y.clip(None, 700)) if link == LOG_LINK else np.exp(-np.logaddexp(0, -y))
