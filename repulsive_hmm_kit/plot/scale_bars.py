"""A map's scale bar. It is drawn in the map's own coordinates, so it stays true at any zoom."""

import math
from typing import Any

import holoviews as hv
import numpy as np

from . import style
from .palette import INK

_GROUP = "Scale"  # of its two layers
_LONGEST = 0.35  # of the map's width
_DISTORTION = 1.05  # of east-west distances across a map, from which the bar names its latitude

Limits = tuple[float, float]


def draw_scale_bar(panel: style.Panel, xlim: Limits, level: float, covered: Limits) -> None:
    """Draw it at the left, at y = `level`, for a track whose y stays within `covered`."""
    across, unit, per_unit, where = xlim[1] - xlim[0], panel.x.unit or "units", 1.0, ""
    if unit == "°E":
        from pyproj import Geod

        level = float(np.clip(level, (covered[0] - 90) / 2, 89.99))  # A margin may pass the pole.
        unit, per_unit = "m", 1000 * Geod(ellps="WGS84").inv(0, level, 0.001, level)[2]
        widths = np.cos(np.radians(np.linspace(min(level, covered[0]), covered[1])))
        if widths.max() > _DISTORTION * widths.min():
            digits = 0 if abs(level) < 70 else 1 if abs(level) < 88 else 2
            where = f" at {abs(level):.{digits}f}°{'S' if level < 0 else 'N'}"
    elif unit == "km":
        unit, per_unit = "m", 1000.0
    if unit == "m" and _LONGEST * across * per_unit >= 1000:
        unit, per_unit = "km", per_unit / 1000
    most = _LONGEST * across * per_unit
    power = 10.0 ** math.floor(math.log10(most))
    length = power * max((digit for digit in (2, 5) if digit * power <= most), default=1)
    start = xlim[0] + 0.04 * across
    end = start + length / per_unit
    panel.segments(([start], level, end, level), INK, 3)
    words = f"{length:,.10g} {unit}{where}"
    panel.words([(end + 0.025 * across, level, words)], backed=True, align="left")
    panel.layers[-2:] = [layer.relabel(group=_GROUP) for layer in panel.layers[-2:]]


def has_scale_bar(plot: Any) -> bool:
    """Say whether a plot is one of our maps."""
    return isinstance(plot, hv.Overlay) and any(layer.group == _GROUP for layer in plot)


def with_scale_bar_in_view(plot: hv.Overlay) -> hv.Overlay:
    """Draw the bar anew for limits of the user's, which could hide it or cut it short."""
    usual, own = (style.options_of(each, "matplotlib") for each in (plot.get(0), plot))
    xlim, ylim = (_completed(own.get(name, usual[name]), usual[name]) for name in ("xlim", "ylim"))
    x, y, *_ = plot.get(0).kdims
    panel = style.Panel(x, y, is_plane=True)
    covered = (max(ylim[0], -90), min(ylim[1], 90))
    draw_scale_bar(panel, xlim, ylim[0] + 0.07 * (ylim[1] - ylim[0]), covered)
    layers = [layer for layer in plot if layer.group != _GROUP]
    cropped = plot.clone(layers + panel.layers, id=plot.id)
    return cropped.opts(backend="matplotlib", clone=True, xlim=xlim, ylim=ylim)


def _completed(given: Any, usual: Limits) -> Limits:
    return usual[0] if given[0] is None else given[0], usual[1] if given[1] is None else given[1]
