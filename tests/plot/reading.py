"""Getting the plotted values back out of a plot."""

import holoviews as hv
import numpy as np
from matplotlib.text import Text

from repulsive_hmm_kit.plot.printing import drawn


def layers(figure, kind):
    """The elements of exactly this kind that show something; legend keys do not."""
    return [
        element
        for element in figure.traverse(lambda each: each, [hv.Element])
        if type(element) is kind and np.isfinite(element.dimension_values(1)).any()
    ]


def labelled(figure, label):
    return next(element for element in figure if element.label == label)


def option(figure, name, backend="bokeh"):
    return figure.opts.get(backend=backend, defaults=False).kwargs[name]


def covered(area, positions):
    """The height of an area of level stretches at each position."""
    x, low, high = (area.dimension_values(k) for k in range(3))
    index = np.searchsorted(x, positions, side="right") - 1
    return np.where(index >= 0, (high - low)[index], 0)


def printed(figure):
    """The words that Matplotlib shows, none of which may be set as mathematics."""
    page = drawn(figure)
    page.draw_without_rendering()
    texts = [text._preprocess_math(text.get_text()) for text in page.findobj(Text)]
    assert not [words for words, is_math in texts if is_math]
    return [words.strip("\n").replace("\n", " ") for words, _ in texts if words]
