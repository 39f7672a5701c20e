"""The layer of named behaviours above the states."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import joblib
import numpy as np
import pandas as pd
import xarray as xr

from ...model.observations import Observations, by_column, observe
from ...results.posterior import data_of, emission_of
from ...support.categories import as_text, categories_in
from ...support.threads import serial_blas
from ...support.uneven import Steps
from .basis import Basis, standardised
from .regression import drawn_weights, mean_chances

UNNAMED = "unnamed"
_STAND_INS = 6  # rows that are called unnamed, in each state that nobody labelled
_GUARD = 15  # rows beside hidden labels, which share their running means and are hidden too
_MOST_WORTH = 5  # the greatest factor on the weight of a label
_RUN = 8  # rows, by whose values a row is recognised in other data
_MANY = 4  # labels of one kind, beside which a lone one in another state may be a slip


def is_supported(counts: np.ndarray) -> np.ndarray:
    """Mark the states that have enough labels to be named. `counts` is (state, label)."""
    elsewhere = (counts.sum(axis=0) - counts)[np.arange(len(counts)), counts.argmax(axis=1)]
    return np.asarray(counts.sum(axis=1) >= np.where(elsewhere > _MANY - 0.5, 1.5, 0.5))


@functools.lru_cache(2)
def _known(fingerprint: str) -> list["Layer"]:
    """Keep recent layers, which every analysis of a fit needs again."""
    return []


@dataclass(frozen=True, eq=False)
class Layer:
    """Some data, their basis, and their labels as text."""

    data: xr.Dataset
    rows: Observations
    basis: Basis
    labels: np.ndarray

    @classmethod
    def of(cls, posterior: xr.Dataset, labels: np.ndarray | None = None) -> "Layer":
        """Return the layer of a fit's own labels, or of others."""
        data = data_of(posterior)
        rows, basis = observe(data, emission_of(posterior)), Basis.of(posterior)
        labels = as_text(data["label"].values) if labels is None else labels
        own = rows.values, rows.starts, rows.individuals, "id" in data, data.get("clock", 0)
        if not (known := _known(joblib.hash((*map(np.asarray, own), labels, basis.as_text())))):
            known.append(cls(data, rows, basis, labels))
        return known[0]

    @cached_property
    def _described(self) -> tuple[np.ndarray, np.ndarray]:
        return self.basis.describe(self.data)

    @cached_property
    def predictors(self) -> np.ndarray:
        """Those of its own rows."""
        return standardised(self._described[1], self._described[1])

    @property
    def states(self) -> np.ndarray:
        """Each row's chances of the states that the data alone show."""
        return self._described[0]

    def predictors_of(self, data: xr.Dataset) -> np.ndarray:
        """Return those of new data."""
        return standardised(self.basis.describe(data, self.data)[1], self._described[1])

    @cached_property
    def _lessons(self) -> np.ndarray:
        """The labels without stray ones, and some unnamed rows in each state that lacks any."""
        labels = self.labels
        kinds, modal = np.array(categories_in(labels)), self.states.argmax(axis=1)
        counts = self.states[labels != ""].T @ (labels[labels != "", None] == kinds)
        lessons = labels.astype(object)
        for state in np.flatnonzero(~is_supported(counts)):
            own = np.flatnonzero((modal == state) & self.rows.is_observed)
            lessons[own] = ""
            if own.size:
                sure = own[self.states[own, state] >= np.median(self.states[own, state])]
                lessons[sure[np.linspace(0, sure.size - 1, _STAND_INS).astype(int)]] = UNNAMED
        return lessons

    @cached_property
    def names(self) -> list[str]:
        """The behaviours, in order of their rows' first column."""
        lessons = np.where(self._lessons == "", self.labels, self._lessons)
        places = pd.Series(by_column(self.rows.values)[:, 0, 0]).groupby(lessons).median()
        return list(map(str, places.drop("", errors="ignore").sort_values(kind="stable").index))

    def _learnt(self, lessons: np.ndarray) -> np.ndarray:
        codes = pd.Index(self.names).get_indexer(pd.Index(lessons))
        rows = np.flatnonzero(codes >= 0)
        # Observers often watch each behaviour alike, however rare. The states show how rare it is.
        ratios = self.states.mean(axis=0) / (self.states[rows].mean(axis=0) + 1e-9)
        worths = self.states[rows] @ ratios.clip(1 / _MOST_WORTH, _MOST_WORTH)
        with serial_blas():
            return drawn_weights(self.predictors, rows, codes[rows], len(self.names), worths)

    @cached_property
    def weights(self) -> np.ndarray:
        """Draws of the regression, as (draw, feature, behaviour)."""
        return self._learnt(self._lessons)

    def paths(
        self, features: np.ndarray, rows: Observations, count: int, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        """Yield paths of behaviours, each under another draw.

        The largest of the log chances plus Gumbel noise is a draw from them. The noise lasts as
        long as a stay does, so that a stay in doubt goes wholly to one behaviour.
        """
        modal = mean_chances(features, self.weights).argmax(axis=1)
        rate, places = np.mean(np.diff(modal, prepend=0) != 0), np.arange(modal.size)
        leaders = np.maximum.accumulate(places * ~Steps.of(rows.source, rows.starts).holds)
        known = np.full(modal.size, -1)
        if np.array_equal(rows.values, self.rows.values, equal_nan=True):  # Its labels stand.
            lessons = np.where(self._lessons == self.labels, self._lessons, "")
            known = pd.Index(self.names).get_indexer(pd.Index(lessons))
        for draw in range(count):
            stays = np.cumsum((rng.random(modal.size) < rate) | np.isin(places, rows.starts)) - 1
            noise = rng.gumbel(size=(stays[-1] + 1, len(self.names)))[stays]
            logs = features @ self.weights[draw % len(self.weights)].astype(np.float32)
            yield np.where(known < 0, (logs + noise).argmax(axis=1), known)[leaders]

    def folds(self, count: int) -> tuple[np.ndarray, str]:
        """Give each labelled row its fold, and others -1. Say also what the folds are."""
        known, folds = np.flatnonzero(self.labels != ""), np.full(self.labels.size, -1)
        animals = pd.factorize(self.rows.individuals[known])[0] * ("id" in self.data.variables)
        by_time = np.arange(known.size) * count // known.size
        folds[known] = animals % count if animals.any() else by_time
        return folds, "whole animals" if animals.any() else "stretches of time"

    def unaided(self, count: int) -> pd.DataFrame:
        """Return the chances of the labelled rows, each learnt without the labels of its fold."""
        folds, who = self.folds(count)[0], self.rows.individuals
        chances = np.full((folds.size, len(self.names)), 1 / len(self.names))
        for hidden in (folds == fold for fold in np.unique(folds[folds >= 0])):
            is_near = np.convolve(hidden, np.ones(2 * _GUARD + 1))[_GUARD:-_GUARD] > 0
            lessons = np.where(is_near & np.isin(who, who[hidden]), "", self._lessons)
            if (lessons != "").any():
                chances[hidden] = mean_chances(self.predictors[hidden], self._learnt(lessons))
        return pd.DataFrame(chances, columns=self.names).rename_axis("row")[folds >= 0]

    @cached_property
    def _unaided_names(self) -> pd.Series:
        return self.unaided(5).idxmax(axis=1)

    def unaided_in(self, rows: Observations) -> np.ndarray:
        """Name, without their own labels, those of some rows that were labelled. Others get ""."""
        if np.array_equal(rows.values, self.rows.values, equal_nan=True):
            return self._unaided_names.reindex(range(len(rows.values)), fill_value="").to_numpy(
                object
            )
        found, scale = np.full(len(rows.values), "", object), np.nanstd(self.rows.values) or 1
        for side in (-1, 1):  # One side is enough, since the data may be a part of the fitted ones.
            own, others = (_signatures(each, scale, side) for each in (self.rows, rows))
            if np.isin(others, own := own[self.labels != ""]).any():
                names = self._unaided_names.groupby(own).first().reindex(others).to_numpy(object)
                found = np.where(pd.isna(names), found, names)
        return found


def _signatures(rows: Observations, scale: float, side: int) -> np.ndarray:
    """Recognise each row by its rounded values, and those of the rows on one `side` of it."""
    values = pd.DataFrame(np.round(by_column(rows.values)[:, 0] / scale * 300) + 0.0)
    own = pd.util.hash_pandas_object(values, index=False).to_numpy()
    runs = pd.DataFrame({lag: np.roll(own, side * lag) for lag in range(_RUN)})
    return pd.util.hash_pandas_object(runs, index=False).to_numpy()
