"""Using a panel from Python, by the labels and words that a visitor sees."""

import base64
import html
import io
import re

import numpy as np
import pandas as pd
import panel as pn

from repulsive_hmm_widgets.display.browser import Saver, Upload
from repulsive_hmm_widgets.display.panes import Plot, Text

from .hosts import until

NASTY = "<img src=x onerror='window.broken=1'> $$x$$ 'q'"


def track_csv(ids=("Ada",), rows=120, remark="", x="x", y="y"):
    """A simulated track, whose coordinates are small enough to be degrees."""
    rng = np.random.default_rng(0)
    pace = np.where(np.arange(rows) // 15 % 2, 0.5, 0.02)[:, None]
    tables = [
        pd.DataFrame(np.cumsum(pace * rng.normal(size=(rows, 2)), axis=0), columns=[x, y])
        .round(5)
        .assign(id=name, time=pd.date_range("2024-01-13", periods=rows, freq="h"), remark=remark)
        for name in ids
    ]
    return pd.concat(tables).to_csv(index=False).encode()


def collar_csv(ids=("Ada",), rows=120):
    """A simulated track with further columns, which the reader leaves out unless it is asked."""
    table = pd.read_csv(io.BytesIO(track_csv(ids, rows)))
    sexes = np.repeat(np.resize(["f", "m"], len(ids)), rows)
    table = table.assign(temp=np.sin(np.arange(len(table)) / 7).round(3), sex=sexes)
    return table.to_csv(index=False).encode()


class Visit:
    def __init__(self, panel):
        self.panel, self.layout = panel, pn.panel(panel)

    def _in_sight(self, kind, part=None):
        part = self.layout if part is None else part
        if not part.visible and "display" not in part.styles:  # A browser shows a grid regardless.
            return []
        inner = getattr(part, "objects", [])
        found = [each for child in inner for each in self._in_sight(kind, child)]
        return [part] * isinstance(part, kind) + found

    @property
    def text(self):
        joined = " ".join(each.object for each in self._in_sight(Text))
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", joined)).split())

    @property
    def markup(self):
        return "".join(each.object for each in self._in_sight(Text))

    @property
    def plots(self):
        """The panels of the plots in sight, by title."""
        drawings = [each.object for each in self._in_sight(Plot) if each.object]
        panels = [panel for drawing in drawings for panel in drawing.panels]
        return {each.opts.get(backend="bokeh").kwargs["title"]: each for each in panels}

    @property
    def sliders(self):
        return self._in_sight((pn.widgets.IntSlider, pn.widgets.FloatSlider))

    def widget(self, label):
        (found,) = (w for w in self._in_sight(pn.widgets.Widget) if w.label.startswith(label))
        return found

    def set(self, label, value):
        self.widget(label).value = value

    def tick(self, label, on=True):
        self.set(label, self.widget(label).options * on)

    def press(self, label):
        self.widget(label).clicks += 1

    def turn_to(self, tab):
        self._in_sight(pn.widgets.RadioButtonGroup)[0].value = tab

    def read(self, words):
        until(lambda: words in self.text, repr(words))

    def run(self, iterations, chains, seed=1):
        for label, value in {"Iterations": iterations, "Seed": seed, "Chains": chains}.items():
            self.set(label, value)
        before = self.panel.posterior
        self.press("Start")
        until(lambda: self.panel.posterior is not before, "the run to end")
        return self.panel.posterior

    def upload(self, name, content, place=0, **changed):
        piece = {"name": name, "size": len(content), "start": 0, "ticket": object()}
        encoded = base64.b64encode(content).decode()
        self._in_sight(Upload)[place].piece = piece | {"content": encoded} | changed

    def download(self, label):
        self.press(label)
        file = self._in_sight(Saver)[0].file
        return file["name"], base64.b64decode(file["content"])
