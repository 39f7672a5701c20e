"""The report's page: its contents filled into a template, with Bokeh inside it."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any

import pandas as pd
import xarray as xr

from .. import __version__
from ..analysis.states.groups import is_grouped
from ..results.posterior import data_of, emission_of, require_posterior
from ..support.atomic import FilePath, writable, write_whole
from ..support.spelling import argument
from ..support.threads import serial_blas
from ..support.times import in_timezone
from .plain_cures import PlainVoice
from .positions import refuse_coordinates, refuse_fitted_coordinates


def report(
    posterior: xr.Dataset,
    path: FilePath | IO[bytes],
    n_states: int | None = None,
    *,
    title: str | None = None,
    sweep: xr.Dataset | None = None,
    behaviours: xr.Dataset | None = None,
    timezone: str | None = None,
    positions: bool = False,
    by: str | Sequence[str] = (),
) -> None:
    """Write one HTML page about a fit, which opens without internet or any other file.

    It opens with the behaviours and the verdicts on the sampling and on the model. Then come time
    budgets, any covariates' effects and slopes, transitions, a paragraph of methods, and the
    states, checks and settings behind them. The plots hold the data, but by default no true
    coordinates.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample` or `load`.
    path : path or binary file
        A path must end in ``.html``. An earlier page of that name is replaced.
    n_states : int, optional
        The number of states to describe. By default the most probable.
    title : str, optional
        By default it names the data's source.
    sweep : xarray.Dataset, optional
        What `sweep` returned for these data, to show how the prior bears on the number of states.
    behaviours : xarray.Dataset, optional
        What `behaviours` returned for this posterior, to report your own names or number.
    timezone : str, optional
        Give the hours of the day in this zone, such as "Africa/Johannesburg". The data's times
        are then taken to be UTC. By default hours are those of the data's own zone.
    positions : bool
        Give the map its true coordinates. By default it is measured from the first fix, so that a
        shared report does not lead to a den or a nest.
    by : str or list of str
        Factors, such as "sex" or "month", between whose levels `contrast` compares the budgets.
    """
    if not {"chain", "iteration"} <= set(require_posterior(posterior).dims):
        raise ValueError(
            f"report needs the whole posterior. To choose N, pass {argument('n_states')}."
        )
    if not positions:
        refuse_fitted_coordinates(emission_of(posterior), data_of(posterior))
    if sweep is not None and "most_probable" not in getattr(sweep, "data_vars", ()):
        raise TypeError("sweep must be what sweep(posterior) returns. Call that first.")
    if behaviours is not None and not (
        is_grouped(behaviours) and _is_drawn_from(behaviours, posterior)
    ):
        raise TypeError("behaviours must be what behaviours(posterior) returns for this posterior.")
    if timezone is not None:
        in_timezone(pd.DatetimeIndex([]), timezone)  # Refuses an unknown one, before the slow work.
    if isinstance(path, str | os.PathLike):
        if Path(path).suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"{path} must name a file that ends in .html, such as report.html.")
        writable(path, b"<html")
    factors = [by] if isinstance(by, str) else list(by)
    if not all(isinstance(each, str) for each in factors):
        raise TypeError("by must name columns of the data. Read them with keep=[...].")
    if not positions:
        refuse_coordinates(factors, data_of(posterior), "The levels are those of")
    with serial_blas():
        page = _page(posterior, n_states, title, sweep, behaviours, timezone, positions, factors)
    write_whole(path, page)


def _is_drawn_from(grouped: xr.Dataset, posterior: xr.Dataset) -> bool:
    return bool(grouped["log_likelihood"].isin(posterior["log_likelihood"].values).all())


def _page(posterior: xr.Dataset, *choices: Any) -> bytes:
    import holoviews as hv
    import jinja2
    from bokeh.core.types import ID
    from bokeh.document import Document
    from bokeh.embed import json_item
    from bokeh.resources import Resources
    from markupsafe import Markup

    from .contents import contents

    items: list[Any] = []

    def embed(draw: Callable[[], Any]) -> Markup:
        """Keep a plot for the page's script, and return the element to draw it in."""
        try:
            figure = draw()
        except NotImplementedError as error:  # A user's family lacks a method that it needs.
            return Markup("<p>That plot is left out. {}</p>").format(error)
        target = ID(f"plot-{len(items) + 1}")
        # Not hv.render, which restyles the current document: in a server, that is a visitor's.
        plot = hv.renderer("bokeh").instance(theme=None).get_plot(figure, doc=Document())
        items.append(json_item(plot.state, target))
        return Markup('<div class="wide plot" id="{}"></div>').format(target)

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}  # Bokeh needs its order.
    with PlainVoice().in_use():
        said = contents(posterior, *choices)
    page = environment.get_template("page.html").render(
        **said,
        embed=embed,
        items=items,
        bokeh=Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw,
        version=__version__,
    )
    return page.encode(errors="replace")
