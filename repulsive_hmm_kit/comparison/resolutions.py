"""The ladder of best fits, as a table."""

from typing import Any

import numpy as np
import pandas as pd

from ..analysis.arguments import unpacked
from ..emissions.family import Family
from ..fitting.recipe import choices_for
from ..inference.maximum_likelihood import polished
from ..inference.problem import make_problem
from ..inference.search.ladder import Ladder
from ..inference.search.likeness import FLICKER, INDIVIDUALS, OUTLIERS, SHAPE
from ..model.priors import Distinct
from ..results.posterior import is_posterior
from ..support.arguments import whole_number
from ..support.threads import Workers, serial_blas
from .criteria import as_mapping, as_parameters

_NOTES = {
    "": "",
    OUTLIERS: "One state holds only a few stray rows.",
    SHAPE: "Two states only give one behaviour its shape.",
    FLICKER: "One state holds only the steps that span a switch.",
    INDIVIDUALS: "Two states are one behaviour, in different individuals.",
}


def resolutions(data: Any, emission: Family | None = None, *, up_to: int = 1) -> pd.DataFrame:
    """Find the best fit with each number of states, and the repulsion under which each would win.

    Each fit is grown from the one before, without sampling. Labels and covariates play no part. The
    ladder stops once it has passed the number that `fit` would choose.

    Parameters
    ----------
    data
        As for `fit`. Or a posterior, for its data and family, and its strength if it has one.
    emission : Family, optional
        By default the one that `recommend` chooses.
    up_to : int
        Climb at least to this many states.

    Returns
    -------
    pandas.DataFrame
        Indexed by `n_states`, with these columns:

        - `log_likelihood` at the maximum of the likelihood that is nearest to the fit;
        - `gain`: how far the fit's log evidence is above that of the one before, per observation;
        - `affinity`: the sum over its pairs of states of Bhattacharyya's coefficient, which is 1
          for equal distributions and 0 for those that share no values;
        - `weakest` and `strongest`: the strengths of `Distinct` between which it wins, or NaN;
        - `note`: why it has more states than behaviours, if that shows.

        ``table.attrs`` holds the `strength`, the `n_states` that wins at it, and a `verdict` in
        words. ``table.attrs["parameters"][n]`` is that maximum with n states, which `decode`
        takes together with the data and ``emission=table.attrs["emission"]``.
    """
    if emission is None and not is_posterior(data):
        emission = choices_for(data, {"covariates": []})["emission"].value
    data, family, own = unpacked(data, emission, None, Distinct())
    strength = own.strength if isinstance(own, Distinct) else None
    prior = Distinct(strength, max(Distinct.max_states, getattr(own, "max_states", 1)))
    ladder = Ladder(make_problem(data, family, prior))
    up_to = max(whole_number("up_to", up_to, 1, prior.max_states), len(getattr(own, "gains", ())))
    table, problem = weights_of(prior.weighed(ladder, up_to)), ladder.problem
    with serial_blas():
        tops = Workers(ladder.threads).map(
            lambda n: polished(ladder.lanes(n)[0], ladder(n).hmm), table.index[::-1]
        )[::-1]  # The largest take longest, so they begin first.
    table.insert(0, "log_likelihood", [log_likelihood for _, log_likelihood in tops])
    table["note"] = [_NOTES[ladder(n).redundancy] for n in table.index]
    fits = {n: as_mapping(problem, as_parameters(problem, tops[n - 1][0])) for n in table.index}
    table.attrs |= {"emission": problem.family, "parameters": fits}
    return table


def weights_of(prior: Distinct) -> pd.DataFrame:
    """Tabulate as much of the ladder as a weighed prior remembers."""
    sizes, best = pd.RangeIndex(1, prior.max_states + 1, name="n_states"), prior.winner()
    weakest, strongest = np.transpose(list(map(prior.strengths, sizes)))
    columns = {
        "gain": np.diff(prior.gains, prepend=np.nan),
        "affinity": prior.affinities,
        "weakest": weakest,
        "strongest": strongest,
        "note": np.where(sizes.isin(prior.redundant), "One state is needless.", ""),
    }
    table = pd.DataFrame(columns, sizes)
    verdict = f"The number of behaviours is {best}. {prior.firmness(best)}"
    table.attrs = {"strength": prior.strength, "n_states": best, "verdict": verdict}
    return table
