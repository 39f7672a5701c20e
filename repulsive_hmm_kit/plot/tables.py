"""Tables of numbers as shaded cells."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from ..analysis.states.groups import noun_of
from ..analysis.states.labelling import relabel
from ..model.layout import typical_transition
from ..support.wording import spelt_probability
from . import style
from .decoded import legend_of
from .palette import INK, SHADES, colors
from .text import axis

_MOST_WRITTEN = 20  # states, beyond which the cells are too small for their numbers


def transitions(posterior: xr.Dataset, n_states: int | None = None) -> hv.Overlay:
    """Plot the posterior mean of the transition matrix. Each row sums to 1.

    Pointing at a cell shows its 95% credible interval. Beyond ten states, cells under 0.005 are
    left blank. With covariates it is the mean matrix over the rows; see also `effects`.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample`, `load`, `relabel` or `behaviours`.
    n_states : int, optional
        By default the most probable number.

    Returns
    -------
    holoviews.Overlay
    """
    labelled = relabel(posterior, n_states)
    draws, noun = typical_transition(labelled), noun_of(labelled)
    count = draws.shape[1]
    origin, target = np.indices((count, count)).reshape(2, -1) + 1
    mean, (lower, upper) = draws.mean(axis=0).ravel(), np.quantile(draws, [0.025, 0.975], axis=0)
    table = {"probability": mean, "lower": lower.ravel(), "upper": upper.ravel()}
    hover = [
        (f"{noun}s", "@state → @next_state"),
        ("probability", "@probability{0.000}"),
        ("95% interval", "@lower{0.000} to @upper{0.000}"),
    ]
    shaded = cells(target, origin, table | {"state": origin, "next_state": target})
    shades = style.scale(SHADES, 0, 1, "probability") | {"colorbar": count > _MOST_WRITTEN}
    layers = [style.fill(shaded, shades, hover=hover)]
    if count <= _MOST_WRITTEN:
        texts = [spelt_probability(value) if count > 1 else "1" for value in mean]
        if count > 10:
            texts = [text.replace("<0.01", "").replace("0.", ".") for text in texts]
        layers += written(target, origin, texts, mean > 0.46, 9 if count <= 10 else 7)

    # Each state's colour runs beside its row and beneath its column.
    states, rim = np.arange(1, count + 1.0), 0.02 * count
    outer, inner = np.full(count, 0.5 - 1.4 * rim), np.full(count, 0.5 - 0.4 * rim)
    beside = np.column_stack([outer, states - 0.48, inner, states + 0.48, states])
    beneath = np.column_stack(
        [states - 0.48, count + 1 - inner, states + 0.48, count + 1 - outer, states]
    )
    rims = hv.Rectangles(np.vstack([beside, beneath]), vdims="state")
    layers.append(style.fill(rims, style.scale(colors(count), 0.5, count + 0.5, "state")))
    side, ticks = int(np.clip(240 + 24 * count, 360, 720)), style.whole_ticks(1, count)
    if is_named := labelled["state"].dtype.kind not in "iu":
        ticks = list(enumerate(legend_of(labelled), start=1))
    longest = max(len(name) for _, name in ticks)
    is_crowded = is_named and 7 * longest * count > side - 100
    return style.panel(
        layers,
        "Transition probabilities" + ", on average" * ("covariates" in labelled.attrs),
        width=side + 50 + 6 * longest * is_named,
        height=side + 5 * longest * is_crowded,
        xrotation=60 * is_crowded,
        x=axis("next_state", f"to {noun}"),
        y=axis("state", f"from {noun}"),
        xticks=ticks,
        yticks=ticks,
        xlim=(outer[0], count + 0.5),
        ylim=(0.5, count + 1 - outer[0]),
        invert_yaxis=True,
    )


def cells(x: np.ndarray, y: np.ndarray, values: dict[str, Any]) -> hv.Rectangles:
    """Return unit squares around whole coordinates, with a hairline between them."""
    return hv.Rectangles(
        (x - 0.49, y - 0.49, x + 0.49, y + 0.49, *values.values()), vdims=list(values)
    )


def written(
    x: np.ndarray, y: np.ndarray, texts: Sequence[str], dark: np.ndarray, size: float
) -> list[hv.Labels]:
    """Return the text of cells, white where they are `dark`."""
    words = np.array(texts)
    return [
        style.words(hv.Labels((x[chosen], y[chosen], words[chosen]), vdims="text"), color, size)
        for chosen, color in ((dark & (words != ""), "white"), (~dark & (words != ""), INK))
        if chosen.any()
    ]
