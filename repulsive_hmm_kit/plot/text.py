"""Users' text in a plot: named with its units, and kept from being read as markup."""

import re
from collections.abc import Iterable, Sequence

import holoviews as hv
import numpy as np
import xarray as xr

_BOKEH_MATHEMATICS = re.compile(r"\$(?=\$)|\\(?=[(\[])")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f]")
_UNITS = {"degrees_east": "°E", "degrees_north": "°N"}


def literal(text: str, backend: str) -> str:
    """Return what makes `backend` show `text` as it is, and not as mathematics."""
    text = _UNPRINTABLE.sub(" ", text)
    if backend == "bokeh":
        return _BOKEH_MATHEMATICS.sub("\\g<0>\N{ZERO WIDTH SPACE}", text)
    return text.replace("$", r"\$")


def shortened(text: object, most: int = 28) -> str:
    """Drop the middle of a long name, since names that are alike tend to differ at an end."""
    text = str(text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def axis(name: str, label: object, unit: object = None) -> hv.Dimension:
    """Return a dimension. Only `name` reaches code, so it is never the user's text."""
    unit = _UNITS.get(str(unit), shortened(unit)) if unit else None
    return hv.Dimension(name, label=shortened(label, 60) or name, unit=unit)


def axis_of(name: str, variable: xr.DataArray) -> hv.Dimension:
    """Return the dimension that a variable's attributes describe."""
    return axis(name, variable.attrs.get("long_name", variable.name), variable.attrs.get("units"))


def number(value: float) -> str:
    """Spell a number to three significant digits, or whole, without an exponent if it can."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:z.3g}"


def distinct_names(names: Iterable[object]) -> list[str]:
    """Shorten names for a legend or an axis, as far as leaves them distinct."""
    whole = [str(name) for name in names]
    short = [shortened(name) for name in whole]
    return short if len(set(short)) == len(short) else whole


def numbers(values: Sequence[float] | np.ndarray) -> list[str]:
    """Spell the values of a grid with as many digits as keep them apart."""
    texts = [number(value) for value in values]
    return texts if len(set(texts)) == len(texts) else [f"{value:.10g}" for value in values]
