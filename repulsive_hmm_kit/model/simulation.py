"""Simulated data from a hidden Markov model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..covariates.design import resolved
from ..covariates.given import Covariates, columns_for
from ..emissions.family import Family, require_family
from ..streams.column import OUTLIER_PROBABILITY
from ..streams.family import Streams, covariates_of, has_growth, streams_of
from ..streams.normal import Normal
from ..support.arguments import whole_number
from ..support.uneven import is_uneven
from .circumstances import Circumstances
from .locations import with_resolved_covariates
from .newcomers import with_drawn_newcomers
from .observations import Observations, as_given, by_column
from .parameters import Parameters, as_fitted, checked_parameters, covariates_for
from .transitions import simulate_path
from .uneven import with_switches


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
        As for `log_likelihood`. A `Random` effect needs `deviation_sd`, from which the deviations
        are drawn for any levels that `deviation` does not cover.
    length : int or sequence of int
        The number of rows in each sequence.
    sequences : int
        How many sequences of each length.
    frames : int
        Frames per row, for a multivariate family.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable.
    covariates : formula or list, optional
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
    needed = columns_for([*terms, *covariates_of(family)])
    if needed and data is None:
        raise ValueError("Covariates need values. Pass a table that holds them as data=.")
    rows = Observations(np.zeros(starts[-1]), starts)
    if data is not None:
        rows = _rows_of(data, needed)
    family = with_resolved_covariates(as_fitted(family, parameters), rows)
    checked = checked_parameters(family, parameters, None, resolved(terms, rows), "deviation")
    if is_uneven(rows.source) and not has_growth(family):
        raise ValueError("To simulate an uneven track, give its steps PowerNormal or LogNormal.")
    if whole_number("frames", frames, 1) > 1 and not emission.multivariate:
        raise ValueError(f"{type(emission).__name__} has no frames. Leave frames at 1.")
    if taken := set(needed) & {*family.columns, "value"}:
        raise ValueError(f"Column {taken.pop()!r} cannot be both simulated and a covariate.")
    for each in checked.layout.varying:
        each.design.check_gaps(rows)
    rng = np.random.default_rng(seed)
    checked = Parameters(*with_drawn_newcomers(checked.layout, checked.named, rows, rng))
    circumstances = Circumstances(checked.layout, rows)
    path, values = draw_data(checked, circumstances, int(frames), rng)

    values[~rows.is_observed] = np.nan  # in the rows that a table skips
    if circumstances.is_uneven:
        values[:, family.columns.index("step")] *= circumstances.steps.scales
    dataset = Observations(values, rows.starts, rows.source).to_dataset(checked.family)
    if dataset.sizes.get("frame") == 1:
        dataset = dataset.squeeze("frame")
    dataset["true_state"] = ("row", path + 1)
    account = f"Simulated from {checked.n_states} {type(emission).__name__} states."
    return dataset.assign_attrs(source="simulated", account=account)


def _rows_of(data: Any, kept: list[str]) -> Observations:
    """Return the sequences, ids, times and `kept` columns of data, without their observations."""
    if isinstance(data, xr.Dataset) and "row" in data.dims:
        filled: Any = data.assign(
            _placeholder=(
                "row",
                0 * data["duration"].values if is_uneven(data) else np.zeros(data.sizes["row"]),
            )
        )
    else:
        table = pd.DataFrame(data)  # Rows that differ are not taken for one another's duplicates.
        filled = table.assign(_placeholder=np.sin(np.arange(len(table))))
    rows = as_given(filled, Streams({"_placeholder": Normal()}), kept)
    assert rows.source is not None
    source = rows.source.drop_vars([name for name in rows.source.data_vars if name not in kept])
    source = source.drop_dims([dim for dim in source.dims if dim != "row"])
    return Observations(rows.values, rows.starts, source.drop_attrs(deep=False))


def draw_data(
    checked: Parameters,
    circumstances: Circumstances,
    frames: int,
    rng: np.random.Generator,
    missing: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return a path of states, counting from 0, and the values that they emit.

    `missing` marks values as (row, frame, column).
    """
    starts, matrices = circumstances.rows.starts, circumstances.matrices(checked)
    path = simulate_path(checked.named["initial"], matrices, circumstances.patterns, starts, rng)
    moved = {
        n: each[np.arange(path.size), path] for n, each in circumstances.by_row(checked).items()
    }
    drawn = []
    for j, count in enumerate(np.bincount(path, minlength=checked.n_states) * frames):
        state = checked.state(j) | {name: each[path == j] for name, each in moved.items()}
        drawn.append(checked.family.draw(state, count, rng))
    by_state = np.concatenate(drawn).astype(float)
    if checked.family.multivariate:
        by_state = by_state.reshape(len(path), frames, -1)
    values = np.empty_like(by_state)
    values[np.argsort(path.astype(np.int16), kind="stable")] = by_state  # by radix, in linear time
    if missing is not None:
        by_column(values)[missing] = np.nan
    if any(each.has_memory or each.has_outliers for each in streams_of(checked.family)):
        stayed, states = path == np.roll(path, 1), checked.state(path) | moved
        stayed[starts[:-1]] = False
        outlying = rng.random(len(path)) < checked.named.get(OUTLIER_PROBABILITY, 0)
        for own, column in zip(values.T, streams_of(checked.family), strict=True):
            own[:] = column.in_context(states, own, stayed, outlying, rng)
        if circumstances.is_uneven:
            own, steps = values[:, checked.family.columns.index("step")], circumstances.steps
            states[OUTLIER_PROBABILITY] = checked.named[OUTLIER_PROBABILITY]
            own[:] = with_switches(checked.family, states, path, steps, own, rng)
    return path, values
