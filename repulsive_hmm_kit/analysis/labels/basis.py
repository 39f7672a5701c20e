"""What a row's behaviour is learnt from: its states in several rungs of the ladder.

No label plays a part in this, so it serves for any labels, and for hiding them.
"""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ...emissions.family import Family
from ...inference.densities import Densities
from ...inference.problem import make_problem
from ...inference.search.ladder import Ladder
from ...model.layout import ParameterLayout
from ...model.observations import observe
from ...model.parameters import Parameters
from ...model.priors import Distinct
from ...results.posterior import data_of, emission_of, family_as_text, family_from_text, is_labelled
from ...streams.family import Streams, known_behaviours
from ...streams.wrapped_cauchy import WrappedCauchy

_SIZES, _ROWS_TO_A_STATE = (3, 5, 8, 12), 25
_WINDOWS = (1, 3, 11, 31)  # rows. A behaviour may be a slow layer above the states.
_FEWEST_TURNS = 20


def plain_family(family: Family, data: xr.Dataset) -> Family:
    """Give a track its turns, and leave out all that would blur the states or slow the ladder."""
    if not isinstance(family, Streams):
        return family
    known, streams = known_behaviours(family), {}
    for name, stream in family.streams.items():
        memory: dict[str, Any] = {"memory": False} if hasattr(stream, "memory") else {}
        if not (known and name == known.name):
            streams[name] = replace(stream, covariates=(), centre=None, basis=None, **memory)
    turns = np.abs(data["angle"].values) if {"step", "angle"} <= {*data.variables} else np.empty(0)
    if "step" in streams and (turns >= 0).sum() >= _FEWEST_TURNS and not (turns > 7).any():
        streams.setdefault("angle", WrappedCauchy())
    return Streams(streams)


@dataclass(frozen=True)
class Basis:
    """Some rungs. The first has as many states as the data alone show behaviours."""

    rungs: list[Parameters]

    @classmethod
    def climbed(cls, data: xr.Dataset, family: Family, threads: int | None = None) -> "Basis":
        """Climb the ladder of some data."""
        ladder = Ladder(make_problem(data, plain_family(family, data), Distinct()), threads)
        top = int(
            np.clip(ladder.problem.observations.n_observed // _ROWS_TO_A_STATE, 2, _SIZES[-1])
        )
        winner = Distinct(max_states=top).weighed(ladder).winner()
        sizes = [winner, *sorted({min(size, top) for size in _SIZES})]
        return cls([ladder.problem.parameters_of(ladder(size).hmm) for size in sizes])

    @classmethod
    def of(cls, posterior: xr.Dataset) -> "Basis":
        """Take the one that a labelled fit has kept, or else climb."""
        if not is_labelled(posterior):
            return cls.climbed(data_of(posterior), emission_of(posterior))
        family, rungs = json.loads(posterior["data_label"].attrs["basis"])
        layout = ParameterLayout(family_from_text(family))
        return cls([Parameters(layout, {n: np.array(x) for n, x in r.items()}) for r in rungs])

    def as_text(self) -> str:
        """Describe it, so that a saved fit decodes alike in every version."""
        rungs = [{name: x.tolist() for name, x in each.named.items()} for each in self.rungs]
        return json.dumps([family_as_text(self.rungs[0].family), rungs])

    def describe(
        self, data: xr.Dataset, fitted: xr.Dataset | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's chances in the first rung, and their running means in the others."""
        rows = observe(data, self.rungs[0].family, fitted=fitted)
        first, *others = map(Densities(self.rungs[0].family, rows).chances, self.rungs)
        sums = np.cumsum(np.pad(np.hstack(others), [(1, 0), (0, 0)]), axis=0)
        places, lengths = np.arange(len(first)), np.diff(rows.starts)
        begins, ends = (np.repeat(each, lengths) for each in (rows.starts[:-1], rows.starts[1:]))
        means = []
        for reach in np.array(_WINDOWS) // 2:
            low, high = np.maximum(places - reach, begins), np.minimum(places + reach + 1, ends)
            means.append(((sums[high] - sums[low]) / (high - low)[:, None]).astype(np.float32))
        return first, np.hstack(means)


def standardised(means: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Centre features on those of some data, scale their variances to sum to 1, and add a 1."""
    scale = np.sqrt(like.var(axis=0, dtype=float).sum()) or 1.0
    centred = (means - like.mean(axis=0, dtype=float).astype(np.float32)) / np.float32(scale)
    return np.pad(centred, [(0, 0), (0, 1)], constant_values=1)
