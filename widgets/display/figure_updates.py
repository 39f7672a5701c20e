"""New numbers for a figure that is already on the page.

Rendering a HoloViews plot and building its view take a third of a second, and it flickers. A plot
that follows a slider or a chain is rendered once, and after that only updated.
"""

from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models.tickers import BasicTicker, FixedTicker
from holoviews.operation import interpolate_curve

# The properties of each element's glyph that take its first dimensions.
_FIELDS = {
    hv.Curve: ("x", "y"),
    hv.Area: ("x", "y"),
    hv.Scatter: ("x", "y"),
    hv.Segments: ("x0", "y0", "x1", "y1"),
    hv.Rectangles: ("left", "bottom", "right", "top"),
}
_UPDATED = ("title", "xlim", "ylim", "xticks", "yticks", "padding", "shared_axes")


def outline(overlay: hv.Overlay) -> str | None:
    """Describe all that `update_figure` leaves as it is, or return None if it cannot serve."""
    if not all(type(layer) in _FIELDS for layer in overlay):
        return None
    described = []
    for part in (overlay, *overlay):
        options = _options(part)
        fixed = {name: value for name, value in options.items() if name not in _UPDATED}
        described.append((type(part).__name__, bool(part.label), sorted(fixed.items())))
    return repr(described)


def update_figure(figure: Any, overlay: hv.Overlay) -> None:
    """Make `figure`, rendered from a plot with the same `outline`, show `overlay`."""
    options = _options(overlay)
    for renderer, layer in zip(figure.renderers, overlay, strict=True):
        renderer.data_source.data = _columns(renderer, layer)
    figure.title.text = options["title"].format()
    labels = dict.fromkeys(layer.label for layer in overlay if layer.label)
    for legend in figure.legend:
        for item, label in zip(legend.items, labels, strict=False):
            item.label = {"value": label}
    for index, side in enumerate("xy"):
        low, high = options.get(f"{side}lim") or _padded_range(overlay, index, options)
        getattr(figure, f"{side}_range").update(
            start=low, end=high, reset_start=low, reset_end=high
        )
        _set_ticks(getattr(figure, f"{side}axis")[0], options.get(f"{side}ticks"))


def _set_ticks(axis: Any, ticks: list[tuple[float, str]] | None) -> None:
    is_fixed = isinstance(axis.ticker, FixedTicker)
    if ticks and not is_fixed:
        axis.ticker = FixedTicker(syncable=False)
    elif is_fixed and not ticks:
        axis.ticker = BasicTicker()
    if ticks:
        axis.ticker.ticks = [at for at, _ in ticks]
    axis.major_label_overrides = dict(ticks or ())


def _options(part: Any) -> dict[str, Any]:
    return dict(part.opts.get(backend="bokeh", defaults=False).kwargs)


def _columns(renderer: Any, layer: Any) -> dict[str, np.ndarray]:
    if steps := _options(layer).get("interpolation"):
        layer = interpolate_curve(layer, interpolation=steps)
    fields = _FIELDS[type(layer)]
    values = [layer.dimension_values(index) for index in range(len(fields))]
    columns = {each.name: layer.dimension_values(each) for each in layer.dimensions()}
    if isinstance(layer, hv.Area):  # There and back along the axis.
        values = [
            np.hstack([values[0], values[0][::-1]]),
            np.hstack([0 * values[1], values[1][::-1]]),
        ]
        columns = {}
    columns = {name: columns[name] for name in renderer.data_source.data if name in columns}
    return columns | {
        getattr(renderer.glyph, field): each for field, each in zip(fields, values, strict=True)
    }


def _padded_range(overlay: hv.Overlay, index: int, options: dict[str, Any]) -> tuple[float, float]:
    values = np.concatenate(
        [
            layer.dimension_values(dimension)
            for layer in overlay
            for dimension in range(index, len(_FIELDS[type(layer)]), 2)
        ]
    )
    logarithmic = options.get(f"log{'xy'[index]}")
    ends = np.array([np.nanmin(values), np.nanmax(values)], dtype=float)
    ends = np.log(ends) if logarithmic else ends
    share = np.broadcast_to(options.get("padding", 0.1), 2)[index]
    if index == 0:  # HoloViews pads a wide plot by as many pixels at the sides as above.
        share /= max(1, options["width"] / options["height"])
    ends += np.array([-1, 1]) * (share * np.ptp(ends) or 1)
    low, high = np.exp(ends) if logarithmic else ends
    return float(low), float(high)
