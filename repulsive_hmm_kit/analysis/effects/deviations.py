"""The table of each animal's deviations."""

import numpy as np
import pandas as pd
import xarray as xr

from ...results.posterior import layout_of, require_posterior
from ...support.arguments import credible_tails
from ..states.estimates import mean_and_interval
from ..states.groups import noun_of, ungrouped
from ..states.labelling import relabel
from .scales import locations_in_words, quantity_of, scale_of


def deviations(posterior: xr.Dataset, *, level: float = 0.95) -> pd.DataFrame:
    """Tabulate how each animal, or other level of a `Random` effect, differs from a typical one.

    Parameters
    ----------
    posterior : xarray.Dataset
        Of a model with `Random` effects. It may come from `behaviours`, if no states were merged.
    level : float
        The probability between `lower` and `upper`, with equal tails.

    Returns
    -------
    pandas.DataFrame
        A row for each `column`, `level`, `quantity` and `state`, with the deviation's `mean`,
        `lower` and `upper`. The quantity is "transition", which leads to `next_state`, or a
        location such as "step_mean". A deviation adds to it on the `scale` of its link: "log odds"
        of the switch against staying, "log", "logit" or "identity".

    See Also
    --------
    slopes : gives the standard deviations between levels.
    """
    tails, layout = credible_tails(level), layout_of(require_posterior(posterior))
    if not layout.random_blocks:
        raise ValueError(
            'This model has no random effects. Fit one with covariates="~ (1 | id)", or compare '
            'the animals with budget(posterior, by="id").'
        )
    if (draws := ungrouped(relabel(posterior))) is None:
        raise ValueError(
            "Some of these behaviours merge several states, each with deviations of its own. Pass "
            "the posterior itself."
        )
    labels, tables = draws["state"].values, []
    for each in (each for each in layout.varying if each.design.randoms):
        quantity, scale = quantity_of(each), scale_of(each)
        own = np.moveaxis(draws[each.called("deviation")].values, -1, 1)
        levels = [(effect.column, name) for effect in each.design.randoms for name in effect.levels]
        table = pd.DataFrame(levels, columns=["column", "level"]).assign(quantity=quantity)
        for name in ("state", "next_state")[: own.ndim - 2]:
            table = table.merge(pd.DataFrame({name: labels}, dtype=object), "cross")
        tables.append(table.assign(**mean_and_interval(own, tails), scale=scale))
    names = [
        "column",
        "level",
        "quantity",
        "state",
        "next_state",
        "mean",
        "lower",
        "upper",
        "scale",
    ]
    table = pd.concat(tables).reindex(columns=names)
    table = table[table["state"] != table["next_state"]].reset_index(drop=True)
    table.attrs = {
        "deviations": True,
        "locations": locations_in_words(posterior),
        "level": level,
        "of": noun_of(posterior),
        "states": labels.tolist(),
    }
    return table
