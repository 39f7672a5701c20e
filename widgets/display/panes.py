"""Panes for text and plots.

Panel's own panes ask a CDN for style sheets whenever they change in a notebook, and render plots on
the page's thread. These work without internet, and take plots that a worker has rendered.
"""

import contextlib
import textwrap
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh.plot
from bokeh.document import Document
from bokeh.events import Tap
from bokeh.models.layouts import Column
from bokeh.models.widgets import Div
from bokeh.util.warnings import BokehUserWarning
from panel.io.state import set_curdoc
from panel.pane.base import Pane

from . import markup, style
from .background import Page, Update
from .figure_updates import outline, update_figure

# HoloViews keeps all plots' options in one store, which two threads would corrupt.
DRAWING = threading.RLock()

# HoloViews switches Bokeh's validation off, for all threads, while it fills a data source. A colour
# that another thread sends to the browser meanwhile arrives malformed. So validation stays on.
vars(holoviews.plotting.bokeh.plot)["validate"] = lambda _: contextlib.nullcontext()

# With a click, the browser describes again a model that was added after the page was drawn.
warnings.filterwarnings("ignore", "reference already known", BokehUserWarning)


class _Pane(Pane):
    """A pane that is one Bokeh model in each view, hidden while it has nothing to show."""

    priority = False  # Never chosen by `panel.panel`.
    _updates = True
    _linked_properties = ()

    def _get_model(self, doc: Any, root: Any = None, parent: Any = None, comm: Any = None) -> Any:
        model = self._new_model()
        # A notebook echoes each change. An echo that names a figure since replaced is refused
        # together with any click that travels with it.
        model.syncable = False
        ref = (root or model).ref["id"]
        self._models[ref] = (model, parent)
        self._update(ref, model)
        return model

    def _new_model(self) -> Any:
        raise NotImplementedError

    def clear(self) -> None:
        """Show nothing."""
        self.object = ""


class Text(_Pane):
    """HTML from `markup`."""

    def __init__(self, html: str = "", **styles: str) -> None:
        css = {name.replace("_", "-"): text for name, text in styles.items()}
        super().__init__(html, sizing_mode="stretch_width", styles=css)

    def write(self, html: str) -> None:
        """Replace the text."""
        self.object = html

    def write_error(self, words: str) -> None:
        """Replace the text with an error."""
        self.object = markup.note(words, "fault")

    def _new_model(self) -> Any:
        return Div(
            disable_math=True,
            margin=0,
            sizing_mode="stretch_width",
            styles=dict(self.styles),
            stylesheets=[style.TEXT_CSS],
        )

    def _update(self, ref: str, model: Any) -> None:
        model.update(text=self.object, visible=bool(self.object))


@dataclass(eq=False)
class Drawing:
    """A plot's `panels`, their `outlines` if it is live, and `figures` that no view has taken."""

    panels: list[Any]
    outlines: list[str | None]
    figures: list[Any] = field(default_factory=list)


class Plot(_Pane):
    """A plot from `rhk.plot`, its panels in two columns where they fit.

    Parameters
    ----------
    live : bool
        Update the figures on the page where that is possible.
    stacked : bool
        Keep to one column, with axes that line up with those of other stacked plots.
    narrowest : int
        A panel's least width in pixels.
    height : int, optional
        A panel's height, if not its own.
    on_tap : callable, optional
        Called with the x and y of a click.
    """

    def __init__(
        self,
        *,
        live: bool = False,
        stacked: bool = False,
        narrowest: int = 520,
        height: int | None = None,
        on_tap: Callable[[float, float], object] | None = None,
    ) -> None:
        super().__init__("", sizing_mode="stretch_width")
        self._live, self._stacked, self._on_tap = live, stacked, on_tap
        self._narrowest, self._height = narrowest, height
        self._shown: dict[str, list[str | None]] = {}  # the outlines of each view's figures

    def draw(self, plot: Callable[..., Any], *arguments: Any, **options: Any) -> Update:
        """In a worker, make a plot, and return the update that shows it."""
        with DRAWING:
            made = plot(*arguments, **options)
            panels = list(made) if isinstance(made, hv.Layout) else [made]
            drawing = Drawing(panels, [outline(each) if self._live else None for each in panels])
            if self._models and not _updates(drawing, getattr(self.object, "outlines", None)):
                drawing.figures = self._rendered(drawing)
        return partial(setattr, self, "object", drawing)

    def _new_model(self) -> Any:
        styles = {} if self._stacked else style.grid_styles(self._narrowest, most=2)
        return Column(sizing_mode="stretch_width", styles=styles)

    def _update(self, ref: str, model: Any) -> None:
        drawing = self.object
        if not drawing:
            self._shown.pop(ref, None)
            model.update(children=[], visible=False)
        elif _updates(drawing, self._shown.get(ref)):
            for figure, overlay in zip(model.children, drawing.panels, strict=True):
                update_figure(figure, overlay)
        else:
            figures, drawing.figures = drawing.figures or self._rendered(drawing), []
            self._shown[ref] = drawing.outlines
            model.update(children=figures, visible=True)

    def _rendered(self, drawing: Drawing) -> list[Any]:
        with DRAWING:
            # `hv.render` would restyle whichever visitor's document is current in another thread.
            renderer = hv.renderer("bokeh").instance(mode="server", theme=None)
            figures = [renderer.get_plot(panel, doc=Document()).state for panel in drawing.panels]
        for figure in figures:
            if figure.frame_width is None:  # A map has a frame of its own, to keep it to scale.
                figure.update(sizing_mode="stretch_width", width=None)
                figure.height = self._height or figure.height
            figure.margin = 0
            for model in figure.references():
                model.syncable = False  # as for the pane itself
            if self._stacked:
                figure.update(min_border_left=85, min_border_right=115)
            elif not self._live:  # Bokeh would cut a long title off.
                figure.title.text = textwrap.fill(figure.title.text, (self._narrowest - 70) // 7)
            if self._on_tap:
                figure.toolbar.active_drag, figure.toolbar_location = None, None
                figure.on_event(Tap, self._tapped)
        return figures

    def _tapped(self, event: Any) -> None:
        assert self._on_tap
        with set_curdoc(event.model.document):
            Page().send(partial(self._on_tap, event.x, event.y))


def _updates(drawing: Drawing, shown: list[str | None] | None) -> bool:
    return all(drawing.outlines) and drawing.outlines == shown
