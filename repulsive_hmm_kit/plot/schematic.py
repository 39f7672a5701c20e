"""The diagram of a hidden Markov model."""

import holoviews as hv
import numpy as np

from . import style
from .palette import INK, PALE

_TIMES = ("₁", "₂", "₃", None, "ₜ")
_CLEARANCE = np.array([0.24, 0.28])  # between a node's centre and an arrow, across and down
_HEAD = np.array([0.07, 0.08])


def diagram() -> hv.Overlay:
    """Draw a hidden Markov model: states S that follow one another, each emitting an O.

    Returns
    -------
    holoviews.Overlay
    """
    steps = [step for step, time in enumerate(_TIMES) if time]
    hidden, seen = [(step, 1) for step in steps], [(step, 0) for step in steps]
    links = [((step - 1, 1), (step, 1), "P" if step else "initial") for step in range(len(_TIMES))]
    links += [(state, observation, "f") for state, observation in zip(hidden, seen, strict=True)]
    strokes = []
    texts: list[tuple] = [(3, 1, "…"), (3, 0, "…")]
    for start, end, name in links:
        along = np.subtract(end, start)
        tail, tip = start + along * _CLEARANCE, end - along * _CLEARANCE
        barbs = [tip - _HEAD * (along + side * along[::-1] / 2) for side in (-1, 1)]
        strokes += [(*point, *tip) for point in (tail, *barbs)]
        texts.append((*((tail + tip) / 2 + along[::-1] * (0.09, 0.15)), name))
    texts += [(x, y, "OS"[y] + str(_TIMES[x])) for x, y in hidden + seen]
    panel = style.Panel(hv.Dimension("x"), hv.Dimension("y"), 620, 220, is_plane=True)
    panel.segments(np.transpose(strokes), INK, 1.3)
    panel.dots((steps, 1), "white", 44, edge=INK)
    panel.dots((steps, 0), PALE, 44, edge=INK)
    panel.words(texts, size=11)
    title = "Hidden states S with transitions P, and observations O with density f"
    return panel.framed(title, xlim=(-0.9, 4.4), ylim=(-0.35, 1.4), xaxis=None, yaxis=None)
