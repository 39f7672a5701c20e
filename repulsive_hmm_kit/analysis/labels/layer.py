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
        if not (known := _known(joblib.hash((rows.values, rows.starts, labels, basis.as_text())))):
            known.append(cls(data, rows, basis, labels))
        return known[0]

    @cached_property
    def _described(self) -> tuple[np.ndarray, np.ndarray]:
        return self.basis.describe(self.data)

    @cached_property
    def features(self) -> np.ndarray:
        """Those of its own rows."""
        return standardised(self._described[1], self._described[1])

    @property
    def states(self) -> np.ndarray:
        """Each row's chances of the states that the data alone show."""
        return self._described[0]

    def features_of(self, data: xr.Dataset) -> np.ndarray:
        """Return those of new data."""
        return standardised(self.basis.describe(data, self.data)[1], self._described[1])

    def _lessons(self, labels: np.ndarray) -> np.ndarray:
        """Call some typical rows unnamed in each state that lacks labels, and drop stray ones."""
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
        lessons = self._lessons(self.labels)
        lessons = np.where(lessons == "", self.labels, lessons)
        places = pd.Series(by_column(self.rows.values)[:, 0, 0]).groupby(lessons).median()
        return list(map(str, places.drop("", errors="ignore").sort_values(kind="stable").index))

    def _learnt(self, labels: np.ndarray, names: list[str]) -> np.ndarray:
        codes = pd.Index(names).get_indexer(pd.Index(self._lessons(labels)))
        rows = np.flatnonzero(codes >= 0)
        with serial_blas():
            return drawn_weights(self.features, rows, codes[rows], len(names))

    @cached_property
    def weights(self) -> np.ndarray:
        """Draws of the regression, as (draw, feature, behaviour)."""
        return self._learnt(self.labels, self.names)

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
        for draw in range(count):
            stays = np.cumsum((rng.random(modal.size) < rate) | np.isin(places, rows.starts)) - 1
            noise = rng.gumbel(size=(stays[-1] + 1, len(self.names)))[stays]
            logs = features @ self.weights[draw % len(self.weights)].astype(np.float32)
            yield (logs + noise).argmax(axis=1)[leaders]

    def folds(self, count: int) -> tuple[np.ndarray, str]:
        """Give each labelled row its fold, and others -1. Say also what the folds are."""
        known, folds = np.flatnonzero(self.labels != ""), np.full(self.labels.size, -1)
        animals = pd.factorize(self.rows.individuals[known])[0] * ("id" in self.data.variables)
        by_time = np.arange(known.size) * count // known.size
        folds[known] = animals % count if animals.any() else by_time
        return folds, "whole animals" if animals.any() else "stretches of time"

    def unaided(self, count: int) -> pd.DataFrame:
        """Return the chances of the labelled rows, each learnt without the labels of its fold."""
        (folds, _), names = self.folds(count), list(dict.fromkeys([*self.names, UNNAMED]))
        chances, who = np.zeros((folds.size, len(names))), self.rows.individuals
        for hidden in (folds == fold for fold in np.unique(folds[folds >= 0])):
            is_near = np.convolve(hidden, np.ones(2 * _GUARD + 1))[_GUARD:-_GUARD] > 0
            labels = np.where(is_near & np.isin(who, who[hidden]), "", self.labels)
            if (labels != "").any():
                chances[hidden] = mean_chances(self.features[hidden], self._learnt(labels, names))
            else:
                chances[hidden, names.index(UNNAMED)] = 1
        return pd.DataFrame(chances, columns=names).rename_axis("row")[folds >= 0]

    @cached_property
    def _unaided_names(self) -> pd.Series:
        return self.unaided(5).idxmax(axis=1)

    def unaided_in(self, rows: Observations) -> np.ndarray:
        """Name, without their own labels, those of some rows that were labelled. Others get ""."""
        own, others = (_signatures(each) for each in (self.rows, rows))
        if not np.isin(others, own[self.labels != ""]).any():
            return np.full(others.size, "", object)
        if np.array_equal(own, others):
            return self._unaided_names.reindex(range(own.size), fill_value="").to_numpy(object)
        names = self._unaided_names.groupby(own[self._unaided_names.index]).first()
        return names.reindex(others, fill_value="").to_numpy(object)


def _signatures(rows: Observations) -> np.ndarray:
    """Recognise each row by its values and its time or, failing that, those of the row before."""
    values = pd.DataFrame(by_column(rows.values)[:, 0])
    has_times = rows.source is not None and "time" in rows.source.variables
    other = rows.source["time"].values if rows.source and has_times else values[0].shift()
    return pd.util.hash_pandas_object(values.assign(other=other), index=False).to_numpy()
