"""The report's page: its contents filled into a template, with Bokeh inside it."""

import os
from pathlib import Path
from typing import IO, Any

import pandas as pd
import xarray as xr

from .. import __version__
from ..analysis.states.groups import is_grouped
from ..results.posterior import require_posterior
from ..support.times import in_timezone


def report(
    posterior: xr.Dataset,
    path: str | os.PathLike[str] | IO[bytes],
    n_states: int | None = None,
    *,
    title: str | None = None,
    sweep: xr.Dataset | None = None,
    behaviours: xr.Dataset | None = None,
    timezone: str | None = None,
) -> None:
    """Write one HTML page about a fit, which opens without internet or any other file.

    It opens with the behaviours and the verdicts on the sampling and on the model. Then come time
    budgets, any covariates' effects, transitions, a paragraph of methods, and the states, checks
    and settings behind them. The plots hold the data, a track's positions included.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample` or `load`.
    path : path or binary file
        A path must end in ``.html``. A file of that name is replaced.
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
        are then taken to be UTC.
    """
    require_posterior(posterior)
    if sweep is not None and "most_probable" not in getattr(sweep, "data_vars", ()):
        raise TypeError("sweep must be what sweep(posterior) returns. Call that first.")
    if behaviours is not None and not (
        is_grouped(behaviours) and _is_drawn_from(behaviours, posterior)
    ):
        raise TypeError("behaviours must be what behaviours(posterior) returns for this posterior.")
    if timezone is not None:
        in_timezone(pd.DatetimeIndex([]), timezone)  # Refuses an unknown one, before the slow work.
    choices = n_states, title, sweep, behaviours, timezone
    if not isinstance(path, str | os.PathLike):
        if not hasattr(path, "write"):
            raise TypeError(f"path must be a file's name or an open binary file, not {path!r}.")
        path.write(_page(posterior, *choices))
        return
    target = Path(path).expanduser()
    if target.suffix.lower() not in (".html", ".htm") or target.is_dir():
        raise ValueError(f"{target} must name a file that ends in .html, such as report.html.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it first.")
    target.write_bytes(_page(posterior, *choices))


def _is_drawn_from(grouped: xr.Dataset, posterior: xr.Dataset) -> bool:
    return bool(grouped["log_likelihood"].isin(posterior["log_likelihood"].values).all())


def _page(posterior: xr.Dataset, *choices: Any) -> bytes:
    import holoviews as hv
    import jinja2
    from bokeh.core.types import ID
    from bokeh.document import Document
    from bokeh.embed import json_item
    from bokeh.resources import Resources

    from .contents import contents

    items: list[Any] = []

    def embed(figure: Any) -> str:
        """Keep a plot for the page's script, and return the id of the element to draw it in."""
        target = ID(f"plot-{len(items) + 1}")
        # Not hv.render, which restyles the current document: in a server, that is a visitor's.
        plot = hv.renderer("bokeh").instance(theme=None).get_plot(figure, doc=Document())
        items.append(json_item(plot.state, target))
        return target

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}  # Bokeh needs its order.
    page = environment.get_template("page.html").render(
        **contents(posterior, *choices),
        embed=embed,
        items=items,
        bokeh=Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw,
        version=__version__,
    )
    return page.encode(errors="replace")
