"""Decoded rows on their first two principal components."""

from typing import NamedTuple

import holoviews as hv
import numpy as np
import xarray as xr

from . import style
from .columns import columns_in
from .decoded import decoded_rows, path_name, state_dots, states_of, titled
from .palette import INK
from .text import axis, number, shortened

_REACH = 0.8  # of the longest arrow, as a share of the way to the edge of the points
_NAMED = 0.3  # of the longest arrow: shorter ones crowd the origin, where names would mislead
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
_CORNERS = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
_LETTER = np.array([0.013, 0.04])  # the width and height of one, as shares of the axes


class _Plane(NamedTuple):
    scores: np.ndarray  # (row, frame, 2)
    axes: list[hv.Dimension]
    loadings: np.ndarray  # (variable, 2)
    variables: list[str]


def biplot(
    posterior: xr.Dataset,
    n_states: int | None = None,
    *,
    frames: bool = False,
    path: str = "modal",
    id: str | None = None,
    rows: slice | None = None,
) -> hv.Overlay:
    """Plot multivariate data on their first two principal components, coloured by state.

    Arrows are the loadings, all stretched alike. The long ones are named; pointing at any tip gives
    its name and values.
    A recording has the components that `read_audio` found. Other data of three or more columns
    get those of their correlations, and two columns are shown as they are.

    Parameters
    ----------
    posterior, n_states, path, id, rows
        As for `states`.
    frames : bool
        Show every frame, and not the mean of each row's frames.

    Returns
    -------
    holoviews.Overlay
    """
    decoded = decoded_rows(posterior, n_states, id, rows)
    plane = _plane_of(decoded)
    scores, title = np.ma.masked_invalid(plane.scores), "Observations"
    if scores.shape[1] > 1:
        title = "Frames" if frames else "Means of frames"
        scores = scores if frames else scores.mean(axis=1, keepdims=True)
    visited = np.repeat(states_of(decoded, path), scores.shape[1])
    table = np.column_stack([scores.filled(np.nan).reshape(-1, 2), visited])
    table = table[~np.isnan(table).any(axis=1)]
    if not len(table):
        raise ValueError("None of these rows has a value in every column. Choose others.")
    panel = style.Panel(plane.axes[0], plane.axes[1], height=480, is_plane=True)
    size = float(np.clip(180 / np.sqrt(len(table)), 1.5, 6))
    state_dots(panel, decoded, table.T[:2], size, alpha=0.7, state=table[:, 2])
    title += f", coloured by {path_name(decoded, path)}"
    if plane.variables:
        title += f", with loadings × {number(_draw_arrows(panel, plane, table[:, :2]))}"
    return panel.framed(titled(title, id), padding=0.06)


def _plane_of(decoded: xr.Dataset) -> _Plane:
    columns = columns_in(decoded)
    if "dimension" not in decoded.dims or len(columns) < 2:
        raise ValueError(
            "A biplot needs multivariate data of two or more columns. For these, use plot.series "
            "or plot.track."
        )
    values = np.stack([column.values for column in columns], axis=2)
    if "loadings" in decoded:
        shares = decoded["explained_variance"].values
        loadings = decoded["loadings"].transpose("coefficient", "dimension").values[:, :2]
        names = [f"MFCC {order}" for order in decoded["coefficient"].values]
        return _Plane(values[..., :2], _component_axes(shares), loadings, names)
    if len(columns) == 2:
        return _Plane(values, [column.dimension for column in columns], np.empty((0, 2)), [])
    complete = values[~np.isnan(values).any(axis=2)]
    if len(complete) < 3 or not np.ptp(complete, axis=0).all():
        raise ValueError("Components need three complete rows, over which every column varies.")
    variances, directions = np.linalg.eigh(np.corrcoef(complete.T))
    loadings = directions[:, :-3:-1]
    loadings = loadings * np.sign(loadings[np.abs(loadings).argmax(axis=0), [0, 1]])
    scores = (values - complete.mean(axis=0)) / complete.std(axis=0) @ loadings
    names = [shortened(column.dimension.label, 20) for column in columns]
    return _Plane(scores, _component_axes(variances[::-1] / variances.sum()), loadings, names)


def _component_axes(shares: np.ndarray) -> list[hv.Dimension]:
    return [axis(f"pc{k}", f"component {k}", f"{shares[k - 1]:.0%} of variance") for k in (1, 2)]


def _draw_arrows(panel: style.Panel, plane: _Plane, points: np.ndarray) -> float:
    """Draw the loadings, with what names have room. Return the factor that stretches them."""
    low, high = np.minimum(points.min(axis=0), 0), np.maximum(points.max(axis=0), 0)
    span = high - low
    room = np.maximum(np.where(plane.loadings > 0, high, -low), span / 4)
    factor = float(f"{_REACH / (np.abs(plane.loadings) / room).max():.2g}")
    tips = factor * plane.loadings
    panel.segments((0, 0, *tips.T), INK, 1)
    names, (first, second) = plane.variables, plane.loadings.T
    hover = [
        ("loading of", "@variable"),
        ("on component 1", "@first{0.00}"),
        ("on component 2", "@second{0.00}"),
    ]
    panel.dots(tips.T, INK, 5, "diamond", hover=hover, variable=names, first=first, second=second)

    on_page = tips / span
    lengths, along_shafts = np.hypot(*on_page.T), np.linspace(0, on_page, 40)
    placed: list[tuple[np.ndarray, np.ndarray, str]] = []
    for index in np.argsort(-lengths)[: np.count_nonzero(lengths > _NAMED * lengths.max())]:
        name = names[index]
        half = _LETTER * (len(name), 1) / 2
        for direction in [on_page[index], *_SIDES, *(half * _CORNERS)]:
            centre = on_page[index] + direction / np.abs(direction / (half + 0.01)).max()
            crossed = (np.abs(along_shafts - centre) < half).all(axis=2).any()
            if not crossed and all(
                (np.abs(centre - at) > half + size).any() for at, size, _ in placed
            ):
                placed.append((centre, half, name))
                break
    # Unseen corners, which make the axes wide enough for the names.
    corners = [(at + side * half) * span for at, half, _ in placed for side in (-1, 1)]
    panel.dots(np.reshape(corners, (-1, 2)).T, INK, alpha=0)
    panel.words([(*(at * span), name) for at, _, name in placed], size=8.5, backed=True)
    return factor
