"""Check that a table's fixes make sense as tracks, and set aside those that cannot be true."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...support.arguments import positive_number
from ...support.spelling import argument
from ...support.times import as_seconds
from ...support.wording import counted, listed
from ..files.advice import Refusal
from ..sequences.arrange import Rows
from ..tables import usual_names
from ..tables.column import key
from ..times.schedule import commonest_gap
from .geometry import in_space

_GPS = re.compile(r"(fast[ -]?(loc)?[ -]?)?(gps|gnss)|653", re.IGNORECASE)  # Movebank's number
_COARSE = re.compile(r"argos.*|.*geolocat.*|radio.*|vhf|sigfox.*|82798", re.IGNORECASE)
_APART = 5  # Two animals are so many times further apart than either moves between fixes.
_WILD = 10  # A wild fix is reached and left so many times faster than nine moves in ten.
_FASTEST_ANIMAL = 100  # metres a second
_MOST_ROUNDS = 200


@dataclass(frozen=True)
class _Path:
    """Fixes in order of animal and time. Leg k leads from fix k to fix k + 1."""

    rows: np.ndarray
    animal: np.ndarray
    time: np.ndarray
    points: np.ndarray

    def of(self, chosen: np.ndarray) -> "_Path":
        return _Path(self.rows[chosen], self.animal[chosen], self.time[chosen], self.points[chosen])

    def regrouped(self, animal: np.ndarray) -> "_Path":
        return _Path(self.rows, animal, self.time, self.points).of(np.lexsort((self.time, animal)))

    def distances(self, lag: int = 1) -> np.ndarray:
        """Give the distance from each fix to a later one, NaN where that is another animal's."""
        lengths = np.linalg.norm(self.points[lag:] - self.points[:-lag], axis=1)
        return np.where(self.animal[lag:] == self.animal[:-lag], lengths, np.nan)

    def speeds(self, lag: int = 1) -> np.ndarray:
        durations = self.time[lag:] - self.time[:-lag]
        return self.distances(lag) / np.where(durations > 0, durations, np.nan)

    @cached_property
    def gaps(self) -> np.ndarray:
        """The durations of the legs that last a while."""
        gaps = np.diff(self.time)[np.diff(self.animal) == 0]
        return gaps[gaps > 0]

    def regularity(self) -> float:
        """Give the share of the fixes that another follows after the commonest gap."""
        if not self.gaps.size:
            return 0.0
        return np.isclose(self.gaps, commonest_gap(self.gaps), rtol=0.1).sum() / len(self.rows)


def screen(rows: Rows, units: str, max_speed: float | None, *, may_ask: bool) -> None:
    """Blank the false fixes in `rows`, and if `may_ask`, refuse ids that the positions belie."""
    _keep_to_gps(rows)
    path = _path(rows, units)
    if may_ask:
        _check_not_merged(rows, path)
        _check_not_split(rows, path)
    is_metric = units not in ("", "px") and rows.times is not None and rows.times.dtype.kind == "M"
    if max_speed is not None:
        path = _without_wild_fixes(rows, path, max_speed, " m/s" * is_metric)
    else:
        _name_wild_fixes(rows, path)
    if is_metric and (speed := _median(path.speeds())) > _FASTEST_ANIMAL:
        rows.account.say(
            f"Caution: the typical speed is {speed:,.0f} m/s, which no animal reaches. Check the "
            "ids, the times and the units."
        )
    if len(path.rows) > 20 and _median(path.distances()) > 2 * _median(path.distances(2)) > 0:
        rows.account.say(
            "Caution: the positions jump back and forth, as when two animals' fixes are mixed. "
            f"If they are, name the animals' column with {argument('id')}."
        )


def _path(rows: Rows, units: str) -> _Path:
    time = as_seconds(np.arange(len(rows.values)) if rows.times is None else rows.times)
    used = np.flatnonzero(~np.isnan(rows.values[:, 0] + time))
    points = in_space(rows.values[used], units)
    return _Path(used, rows.animal[used], time[used], points).regrouped(rows.animal[used])


def _median(values: np.ndarray) -> float:
    return float(pd.Series(values).median())  # which passes over NaN, and warns of nothing


def _keep_to_gps(rows: Rows) -> None:
    """Drop the far coarser fixes of other sensors from the animals that GPS mostly follows."""
    located = ~np.isnan(rows.values[:, 0])
    for column in rows.table.columns.values():
        if key(column.name) not in usual_names.SENSOR:
            continue
        codes, kinds = pd.factorize(column.text[located])
        gps, coarse = (
            np.array([bool(pattern.fullmatch(kind)) for kind in kinds])[codes]
            for pattern in (_GPS, _COARSE)
        )
        if not (gps.any() and coarse.any()):
            continue
        animal = rows.animal[located]
        dropped = coarse & (np.bincount(animal, gps) >= np.bincount(animal, coarse))[animal]
        rows.values[np.flatnonzero(located)[dropped]] = np.nan
        others = listed(np.unique(kinds[codes[coarse]]))
        rows.account.count(dropped.sum(), "fix", f"Discarded {{}} from {others} among GPS fixes.")
        if (coarse & ~dropped).any():
            rows.account.say(
                f"Caution: {column.name!r} mixes GPS with {others}, whose errors are far larger. "
                "Keep the rows of one sensor."
            )
        return


def _check_not_merged(rows: Rows, path: _Path) -> None:
    """Look for a column whose values each keep to a place, between which the track would leap."""
    lengths, durations = path.distances(), np.diff(path.time)
    for column in rows.table.free():
        if len(set(column.sample)) < 2 or column.cells.iloc[:2000].nunique() > 700:
            continue
        codes, values = pd.factorize(column.text[path.rows])
        if not 1 < len(values) <= len(codes) / 3 or "" in values or np.bincount(codes).min() < 3:
            continue
        apart = path.regrouped(path.animal * len(values) + codes)
        if not apart.gaps.size:
            continue
        leaps = (np.diff(codes) != 0) & (durations <= 1.5 * np.median(apart.gaps))
        own = pd.Series(apart.distances()).groupby(apart.animal[:-1]).quantile(0.9).max()
        if _median(lengths[leaps]) > _APART * own > 0:
            current = rows.roles.id.name if rows.roles.id else False
            raise Refusal(
                f"{column.place} may tell individuals apart, since the position leaps whenever it "
                f"changes. Give {argument('id', column.name)} if it does, or "
                f"{argument('id', current)} if not.",
                id=column.name,
            )


def _check_not_split(rows: Rows, path: _Path) -> None:
    """Refuse a column called just "id" if the fixes make a better track without it."""
    column = rows.roles.id
    if column is None or rows.times is None or key(column.name) != "id":
        return
    whole = path.regrouped(np.zeros_like(path.animal))
    alternates = len(path.rows) > 5 and (np.diff(rows.animal[whole.rows]) != 0).mean() > 0.5
    is_more_regular = alternates and whole.regularity() > path.regularity() + 0.3
    if is_more_regular and _median(whole.distances()) < _median(path.distances()):
        raise Refusal(
            f"{column.place} may not name the animal, since the fixes make one regular track "
            f"without it. Give {argument('id', False)} or another column, or "
            f"{argument('id', column.name)} if it does.",
            id=False,
        )


def _name_wild_fixes(rows: Rows, path: _Path) -> None:
    """Name the fixes that the track leaps to and straight back from."""
    speeds, lengths = path.speeds(), path.distances()
    moving = speeds[speeds > 0]
    if moving.size < 8:
        return
    fast = speeds > _WILD * np.quantile(moving, 0.9 if moving.size > 30 else 0.7, method="lower")
    wild = fast[:-1] & fast[1:] & (path.distances(2) < 0.2 * np.minimum(lengths[:-1], lengths[1:]))
    if not wild.any():
        return
    column = next(iter(rows.table.columns.values()))
    places = [str(number) for number in np.sort(column.cells.index[path.rows[1:-1][wild]])]
    noun = column.origin.rpartition(" ")[2]
    where = f"{noun} {', '.join(places[:5])}{', ...' * (len(places) > 5)}"
    cure = "Check them in the file."
    if rows.times is not None:
        fastest = np.nanmax(path.of(~np.pad(wild, 1)).speeds())
        slowest_wild = np.minimum(speeds[:-1], speeds[1:])[wild].min()
        cure = f"Give {argument('max_speed')} to drop fixes that are too fast for your animal."
        if 2 * fastest < slowest_wild:
            cure = argument("max_speed", float(f"{1.5 * fastest:.2g}")) + " would drop them."
    rows.account.say(
        f"Kept {counted(wild.sum(), 'wild-looking fix')}, far off the track and straight back "
        f"({where}). {cure}"
    )


def _without_wild_fixes(rows: Rows, path: _Path, limit: float, unit: str) -> _Path:
    """Drop one end of each leg that is too fast, again and again until there is none."""
    positive_number("max_speed, in metres a second,", limit)
    rows.require_times(max_speed=limit)
    whole = path
    for _ in range(_MOST_ROUNDS):
        legs = np.flatnonzero(path.speeds() > limit)
        if not legs.size or len(path.rows) < len(whole.rows) / 2:
            break
        blame = _blame(path, limit)
        worse = np.where(blame[legs] > blame[legs + 1], legs, legs + 1)
        # A good fix between two bad ones is the worse end of no leg once they are gone.
        suspects = np.zeros(len(blame) + 2)
        suspects[worse + 1] = blame[worse]
        is_worst = (suspects[1:-1] > suspects[2:]) & (suspects[1:-1] >= suspects[:-2])
        path = path.of(~is_worst)
    if legs.size:
        raise ValueError(
            f"{argument('max_speed', limit)} would drop most of {rows.table.name}, or a long "
            "stretch of it. Half of its moves are faster than "
            f"{_median(whole.speeds()):.3g}{unit}, and the fastest is "
            f"{np.nanmax(whole.speeds()):.3g}{unit}. Give a higher limit."
        )
    dropped = np.setdiff1d(whole.rows, path.rows)
    rows.values[dropped] = np.nan
    rows.account.say(f"Discarded {counted(dropped.size, 'fix')} faster than {limit:g}{unit}.")
    return path


def _blame(path: _Path, limit: float) -> np.ndarray:
    """Score each fix by how far it lies from its eight neighbours in time, on a log scale."""
    excess, neighbours = np.zeros((2, len(path.rows)))
    for lag in range(1, min(5, len(path.rows))):
        # As a leg's speed falls with its duration, a distant neighbour is judged as a near one.
        ratios = lag * path.speeds(lag) / limit
        scores = np.nan_to_num(np.log1p(ratios))
        for ends in (slice(None, -lag), slice(lag, None)):
            excess[ends] += scores
            neighbours[ends] += ~np.isnan(ratios)
    return excess / np.maximum(neighbours, 1)
