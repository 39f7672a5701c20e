"""Simulated data from a hidden Markov model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..emissions.family import Family, require_family
from ..support.arguments import whole_number
from .observations import Observations
from .parameters import Parameters, checked_parameters
from .transitions import simulate_path


def simulate(
    emission: Family,
    parameters: Mapping[str, Any],
    length: int | Sequence[int] = 100,
    *,
    sequences: int = 1,
    frames: int = 1,
    seed: int | np.random.Generator | None = None,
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

    Returns
    -------
    xarray.Dataset
        Along `row`: `value` (or the family's columns, such as `step` and `angle`), `sequence`,
        and `true_state`, which counts from 1 as a posterior's states do.
    """
    checked = checked_parameters(require_family(emission), parameters, None)
    lengths = [whole_number("length", each, 1) for each in np.ravel(length).tolist() or [None]]
    starts = np.cumsum([0, *lengths * whole_number("sequences", sequences, 1)])
    if whole_number("frames", frames, 1) > 1 and not emission.multivariate:
        raise ValueError(f"{type(emission).__name__} has no frames. Leave frames at 1.")
    path, values = draw_data(checked, starts, int(frames), np.random.default_rng(seed))

    dataset = Observations(values, starts).to_dataset(checked.family)
    if dataset.sizes.get("frame") == 1:
        dataset = dataset.squeeze("frame")
    dataset["true_state"] = ("row", path + 1)
    account = f"Simulated from {checked.n_states} {type(emission).__name__} states."
    return dataset.assign_attrs(source="simulated", account=account)


def draw_data(
    checked: Parameters, starts: np.ndarray, frames: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return a path of states, counting from 0, and the values that they emit."""
    path = simulate_path(checked.probabilities, starts, rng)
    counts = np.bincount(path, minlength=checked.n_states) * frames
    drawn = [checked.family.draw(checked.state(j), count, rng) for j, count in enumerate(counts)]
    by_state = np.concatenate(drawn).astype(float)
    if checked.family.multivariate:
        by_state = by_state.reshape(len(path), frames, -1)
    values = np.empty_like(by_state)
    values[np.argsort(path, kind="stable")] = by_state
    return path, values
