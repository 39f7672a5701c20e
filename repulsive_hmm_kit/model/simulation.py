"""Simulated data from a hidden Markov model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..emissions.family import Family, require_family
from ..streams.column import OUTLIER_PROBABILITY
from ..streams.family import Streams, streams_of
from ..streams.normal import Normal
from ..support.arguments import whole_number
from .covariates import Covariates, columns_for, resolved
from .observations import Observations, by_column, observe
from .parameters import Parameters, checked_parameters, covariates_for
from .transitions import simulate_path


def simulate(
    emission: Family,
    parameters: Mapping[str, Any],
    length: int | Sequence[int] = 100,
    *,
    sequences: int = 1,
    frames: int = 1,
    seed: int | np.random.Generator | None = None,
    covariates: Covariates = None,
    data: Any = None,
) -> xr.Dataset:
    """Simulate data that `sample` and `log_likelihood` take as they are.

    Parameters
    ----------
    emission : Family
        Its priors play no part.
    parameters : mapping
        As for `log_likelihood`.
    length : int or sequence of int
        The number of rows in each sequence.
    sequences : int
        How many sequences of each length.
    frames : int
        Frames per row, for a multivariate family.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.
    covariates : list, optional
        As for `log_likelihood`.
    data : table or xarray.Dataset, optional
        Gives the covariates' values and any ids and times, which the result carries too. Its rows
        take the place of `length` and `sequences`.

    Returns
    -------
    xarray.Dataset
        Along `row`: `value` (or the family's columns, such as `step` and `angle`), `sequence`,
        and `true_state`, which counts from 1 as a posterior's states do.
    """
    family, terms = require_family(emission), covariates_for(parameters, covariates)
    lengths = [whole_number("length", each, 1) for each in np.ravel(length).tolist() or [None]]
    starts = np.cumsum([0, *lengths * whole_number("sequences", sequences, 1)])
    if terms and data is None:
        raise ValueError("Covariates need values. Pass a table that holds them as data=.")
    rows = Observations(np.zeros(starts[-1]), starts)
    if data is not None:
        rows = _rows_of(data, columns_for(terms))
    checked = checked_parameters(family, parameters, None, resolved(terms, rows))
    if whole_number("frames", frames, 1) > 1 and not emission.multivariate:
        raise ValueError(f"{type(emission).__name__} has no frames. Leave frames at 1.")
    if taken := set(columns_for(terms)) & {*family.columns, "value"}:
        raise ValueError(f"Column {taken.pop()!r} cannot be both simulated and a covariate.")
    checked.layout.design.warn_of_gaps(rows)
    x = checked.layout.design.centred(rows)
    patterns, rng = np.arange(len(x)) * bool(x.size), np.random.default_rng(seed)
    path, values = draw_data(checked, rows.starts, x, patterns, int(frames), rng)

    values[~rows.is_observed] = np.nan  # in the rows that a table skips
    dataset = Observations(values, rows.starts, rows.source).to_dataset(checked.family)
    if dataset.sizes.get("frame") == 1:
        dataset = dataset.squeeze("frame")
    dataset["true_state"] = ("row", path + 1)
    account = f"Simulated from {checked.n_states} {type(emission).__name__} states."
    return dataset.assign_attrs(source="simulated", account=account)


def _rows_of(data: Any, kept: list[str]) -> Observations:
    """Return the sequences, ids, times and `kept` columns of data, without their observations."""
    if isinstance(data, xr.Dataset) and "row" in data.dims:
        filled: Any = data.assign(_placeholder=("row", np.zeros(data.sizes["row"])))
    else:
        table = pd.DataFrame(data)  # Rows that differ are not taken for one another's duplicates.
        filled = table.assign(_placeholder=np.sin(np.arange(len(table))))
    rows = observe(filled, Streams({"_placeholder": Normal()}), kept)
    assert rows.source is not None
    source = rows.source.drop_vars([name for name in rows.source.data_vars if name not in kept])
    source = source.drop_dims([dim for dim in source.dims if dim != "row"])
    return Observations(rows.values, rows.starts, source.drop_attrs(deep=False))


def draw_data(
    checked: Parameters,
    starts: np.ndarray,
    x: np.ndarray,
    patterns: np.ndarray,
    frames: int,
    rng: np.random.Generator,
    missing: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return a path of states, counting from 0, and the values that they emit.

    ``x[patterns]`` holds each row's centred terms. `missing` marks values as (row, frame, column).
    """
    path = simulate_path(checked.named["initial"], checked.matrices(x), patterns, starts, rng)
    counts = np.bincount(path, minlength=checked.n_states) * frames
    drawn = [checked.family.draw(checked.state(j), count, rng) for j, count in enumerate(counts)]
    by_state = np.concatenate(drawn).astype(float)
    if checked.family.multivariate:
        by_state = by_state.reshape(len(path), frames, -1)
    values = np.empty_like(by_state)
    values[np.argsort(path.astype(np.int16), kind="stable")] = by_state  # by radix, in linear time
    if missing is not None:
        by_column(values)[missing] = np.nan
    if any(each.has_memory or each.has_outliers for each in streams_of(checked.family)):
        stayed, states = path == np.roll(path, 1), checked.state(path)
        stayed[starts[:-1]] = False
        outlying = rng.random(len(path)) < checked.named.get(OUTLIER_PROBABILITY, 0)
        for own, column in zip(values.T, streams_of(checked.family), strict=True):
            own[:] = column.in_context(states, own, stayed, outlying, rng)
    return path, values
