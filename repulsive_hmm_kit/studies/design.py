"""What a study consists of, and where its random numbers come from."""

import hashlib
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

CellLevels = Mapping[str, Any]
ResultRow = dict[str, Any]


class Trial(NamedTuple):
    """All that one fit is given. It returns a row for each of `methods`."""

    data: xr.Dataset
    cell: CellLevels
    methods: tuple[str, ...]
    settings: Mapping[str, Any]
    seed: int


@dataclass(frozen=True)
class Study:
    """A grid of cells, in each of which several methods fit the same simulated data.

    Attributes
    ----------
    factors
        The levels of each factor. A cell is one level of each.
    fits
        The methods that one fit answers for, such as three criteria from one maximisation.
    settings
        All else that decides the results, as JSON can hold it. It heads the study's table.
    simulate
        Makes a cell's data.
    fit
        Fits them for one entry of `fits`.
    summarise
        Turns rows into one line for each level of the columns that it is given.
    """

    name: str
    about: str
    factors: Mapping[str, tuple[Any, ...]]
    fits: tuple[tuple[str, ...], ...]
    settings: Mapping[str, Any]
    simulate: Callable[[CellLevels, np.random.Generator], xr.Dataset]
    fit: Callable[[Trial], list[ResultRow]]
    summarise: Callable[[pd.DataFrame, list[str]], pd.DataFrame]

    @property
    def levels(self) -> dict[str, tuple[Any, ...]]:
        """The levels of each factor, and then the methods."""
        return {**self.factors, "method": tuple(itertools.chain(*self.fits))}

    @property
    def key(self) -> list[str]:
        """The columns that identify a row."""
        return ["replication", *self.levels]

    def chosen(self, only: Mapping[str, Any]) -> dict[str, list[Any]]:
        """Return the levels that `only` keeps. They may be given as text, as a shell does."""
        kept = {name: list(levels) for name, levels in self.levels.items()}
        for name, wanted in only.items():
            if name not in kept:
                raise ValueError(
                    f"The {self.name} study has no {name!r}. Choose by {', '.join(kept)}."
                )
            several = np.iterable(wanted) and not isinstance(wanted, str)
            texts = {str(each) for each in (wanted if several else [wanted])}
            known = [str(level) for level in kept[name]]
            if not texts or not texts <= set(known):
                raise ValueError(f"{name} must be among {', '.join(known)}, not {wanted!r}.")
            kept[name] = [level for level in kept[name] if str(level) in texts]
        return kept

    def seed(self, cell: CellLevels, replication: int, purpose: str) -> int:
        """Hash names and not positions, so that no other cell, method or run can alter a seed."""
        parts = [self.name, *(cell[name] for name in self.factors), replication, purpose]
        digest = hashlib.sha256("/".join(map(str, parts)).encode()).digest()
        return int.from_bytes(digest[:6], "big")

    def data(self, cell: CellLevels, replication: int) -> xr.Dataset:
        """Return the simulated data that all methods share in one replication of a cell."""
        return self.simulate(cell, np.random.default_rng(self.seed(cell, replication, "data")))


def sticky(size: int, stay: float) -> np.ndarray:
    """Return the transition matrix that leaves each state for all the others alike."""
    return np.where(np.eye(size), stay, (1 - stay) / (size - 1))


def step_data(steps: np.ndarray, states: np.ndarray, case: str, **attrs: str) -> xr.Dataset:
    """Return simulated steps with their states, which are (animal, row) and count from 0."""
    return xr.Dataset(
        {"step": ("row", steps.ravel(), attrs), "true_state": ("row", states.ravel() + 1)},
        {"sequence": ("row", np.repeat(np.arange(len(states)), states.shape[1]))},
        {"source": "simulated", "account": f"Simulated gamma steps; {case}."},
    )
