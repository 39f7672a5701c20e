"""Which column names the individual, judged by what it does to the rows.

An id makes times unique and steps short. Its name is only one sign among those.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...support.spelling import argument
from ..files.account import Account
from ..files.advice import Refusal
from ..tables import usual_names
from ..tables.cells import is_clock, is_date, mostly
from ..tables.column import Column, key, words
from ..tables.numbers import holds_numbers, holds_truths
from ..tables.table import Table
from ..times.dates import DAY
from ..times.schedule import middle
from .trail import Trail

_APART = 5  # Two animals are so many times further apart than either moves between fixes.
_BREAK = 3  # usual gaps, after which the rows may be another individual's
_SHORTEST_RECORD = 10  # rows; an individual is not replaced by another more often
_PARTS = {"trip", "segment", "burst", "session"}  # of an individual's record


def names_an_id(name: str) -> bool:
    """Recognise a name such as "elk_id", "IDs" or "collar no"."""
    return bool(usual_names.ID_WORD.search(name) or usual_names.BEARER_ID.fullmatch(key(name)))


@dataclass(frozen=True)
class _Split:
    """What happens to the `whole` trail if each level of a column is taken for an individual.

    A seam is a leg of the whole along which the level changes.
    """

    table: Table
    column: Column
    whole: Trail
    levels: np.ndarray
    is_timed: bool

    @cached_property
    def _order(self) -> np.ndarray:
        return np.lexsort((self.levels, self.whole.animal))

    @cached_property
    def apart(self) -> Trail:
        groups = self.whole.animal * (self.levels.max() + 1) + self.levels
        return replace(self.whole, animal=groups).of(self._order)

    @cached_property
    def seams(self) -> np.ndarray:
        return np.flatnonzero((np.diff(self.levels) != 0) & ~np.isnan(self.whole.durations))

    @cached_property
    def _own_legs(self) -> tuple[np.ndarray, np.ndarray]:
        """The seams whose end has an earlier row of its own level, and the legs from there."""
        legs = np.argsort(self._order)[self.seams + 1] - 1
        is_known = (legs >= 0) & ~np.isnan(self.apart.durations[legs])
        return self.seams[is_known], legs[is_known]

    @cached_property
    def is_in_blocks(self) -> bool:
        """Whether the file has each level's rows together."""
        in_file = self.levels[np.argsort(self.whole.rows)]
        return bool((np.diff(in_file) != 0).sum() == self.levels.max())

    @cached_property
    def is_named(self) -> bool:
        """Whether the name speaks of an id, or might, as "AID" and "humid" might."""
        name = self.column.name
        return names_an_id(name) or (bool(re.search("^id|ids?$", key(name))) and self.is_in_blocks)

    @property
    def is_part(self) -> bool:
        return (
            bool(_PARTS.intersection(words(self.column.name))) or key(self.column.name) == "tripid"
        )

    @cached_property
    def scatters(self) -> bool:
        """Whether the rows keep to a schedule only without the column, as with a satellite's."""
        return self.is_timed and self.whole.regularity > self.apart.regularity + 0.3

    @cached_property
    def _is_prompt(self) -> np.ndarray:
        """Mark the seams that are no break in time."""
        return self.whole.durations[self.seams] <= _BREAK * self.apart.usual_gap

    @property
    def is_at_breaks(self) -> bool:
        return self.is_timed and not self._is_prompt.any()

    @cached_property
    def _leap(self) -> float:
        """How much longer the prompt seams are than the long steps of any one level."""
        own = pd.Series(self.apart.lengths).groupby(self.apart.animal[:-1]).quantile(0.9).max()
        return middle(self.whole.lengths[self.seams[self._is_prompt]]) / own if own > 0 else 0

    @property
    def leaps(self) -> bool:
        return bool(self._leap > _APART) and not (self.scatters or self.is_daily)

    @property
    def is_seamless(self) -> bool:
        """Whether the track goes on across the seams as it does anywhere."""
        is_located = self.whole.points.shape[1] > 0
        return is_located and self._is_prompt.mean() > 0.5 and self._leap < 1.5

    @cached_property
    def _is_concurrent(self) -> bool:
        """Whether each level keeps to its own schedule while the others come between."""
        _, legs = self._own_legs
        usual = pd.Series(self.apart.durations).groupby(self.apart.animal[1:]).transform("median")
        on_time = self.apart.durations[legs] <= 1.25 * usual.to_numpy()[legs]
        return self.is_timed and legs.size >= 3 and on_time.mean() >= 0.8

    def _makes_times_unique(self) -> bool:
        clashes = np.flatnonzero(self.whole.durations == 0)
        if clashes.size < 3 or (self.apart.durations == 0).sum() > clashes.size / 10:
            return False
        first, second = (self.whole.rows[clashes[:1000] + k] for k in (0, 1))
        others = [each for each in self.table.columns.values() if each is not self.column]
        differ = np.any([c.at(first).text != c.at(second).text for c in others], axis=0)
        return bool(differ.mean() > 0.5 and self.apart.usual_gap <= _BREAK * self.whole.usual_gap)

    def _makes_steps_short(self) -> bool:
        """Say whether a fix lies nearer to its own level's last fix than to the very last.

        For one animal that is so in half of the cases at most, since it has had longer to move.
        """
        seams, legs = self._own_legs
        if legs.size < 5 or not (self._is_concurrent or legs.size > len(self.levels) / 4):
            return False
        nearer = (self.apart.lengths[legs] < self.whole.lengths[seams]).mean()
        return bool(nearer >= (0.5 + 1 / np.sqrt(legs.size) + 0.1 if self._is_concurrent else 0.9))

    @cached_property
    def signs(self) -> list[str]:
        """Say in what ways the levels behave as individuals that were followed at one time."""
        if self.scatters or (self.apart.durations == 0).mean() > 0.05:
            return []
        found = {
            "makes the times unique": self._makes_times_unique(),
            "makes the steps short": self._makes_steps_short()
            and (self.is_named or not self.is_daily),
            "starts the times afresh": self._is_concurrent and self.is_in_blocks,
        }
        return [sign for sign, is_seen in found.items() if is_seen]

    @cached_property
    def is_numbered(self) -> bool:
        """Whether the levels count 1, 2, 3, as patches and dives do no less than animals."""
        numbers = pd.to_numeric(pd.Series(self.column.coded[1]), errors="coerce").dropna()
        return len(numbers) > 1 and np.ptp(numbers) == len(numbers) - 1 and numbers.min() <= 1

    @property
    def is_sure(self) -> bool:
        if len(self.signs) + self.is_named >= 2:
            return True
        is_in_turn = self.is_at_breaks or not (self.is_timed or self.is_seamless)
        if self.is_part:
            return self.is_named and is_in_turn
        return self.is_named and self.is_at_breaks and not self.is_numbered

    @property
    def is_possible(self) -> bool:
        """Whether it would be rash to pass over the column."""
        if self.signs or self.leaps:
            return True
        if self.column.name in self.table.carried or self.scatters:
            return self.is_named and not self.is_timed
        is_long = self.levels.size >= _SHORTEST_RECORD * (self.levels.max() + 1)
        is_worded = not holds_numbers(self.column)
        if not self.is_timed:
            are_records = is_long and not self.is_seamless
            return self.is_named or (self.is_in_blocks and (is_worded or are_records))
        if self.is_named:
            return not self.is_seamless
        if not self.whole.points.size:  # A number that holds for a whole sequence measures nothing.
            return self.is_in_blocks and self.is_at_breaks and not is_worded
        joins = self.is_in_blocks and is_long and not self.is_at_breaks and self._leap > 2
        take_turns = self._is_concurrent and not (self.whole.durations == 0).any()
        return joins or (take_turns and not (self.is_daily or self.is_numbered))

    def is_likely(self, has_id: bool) -> bool:
        """Say whether the evidence is enough for a ready-made call to take the column as the id."""
        is_worded = not holds_numbers(self.column)
        if self.signs:
            return self.is_named or is_worded or self.leaps
        if self.is_named or (has_id and is_worded and self.is_at_breaks):
            return not (self.is_seamless or self.is_numbered)
        # A leap alone could be one animal's flight from one site to another.
        return self.leaps and self.is_in_blocks and not has_id

    @property
    def is_daily(self) -> bool:
        """Whether the levels may come round with the day, as a roost and a pasture do."""
        return self.is_timed and self._is_concurrent and abs(self.apart.usual_gap / DAY - 1) < 0.1


def judge_id(
    table: Table, listed: Column | None, trail: Trail, is_timed: bool, account: Account
) -> Column | None:
    """Give the id, or ask. If a column is `listed` under a usual name, the `trail` goes by it."""
    if listed is not None:
        _check_not_scattered(table, listed, trail, is_timed)
        further = _splits(table, trail.sample(), is_timed)
        _ask([each for each in further if each.signs or each.leaps], listed.name)
        return listed
    every = list(_splits(table, trail, is_timed))
    splits = sorted((each for each in every if each.is_possible or each.is_sure), key=_rank)
    if not splits or not (best := splits[0]).is_sure:
        _ask(splits, False)
        for each in every:
            if each.is_in_blocks and each.is_at_breaks:
                account.say(
                    f"{each.column.name!r} changes only between sequences. If it tells individuals "
                    f"apart, give {argument('id', each.column.name)}."
                )
        constant = [c for c in table.free() if names_an_id(c.name) and c.coded[1].size == 1]
        return constant[0] if len(constant) == 1 and constant[0].sample else None
    if not best.is_named:
        equals = [each.column for each in splits if _rank(each) == _rank(best)]
        table.only(equals, "individuals that are told apart by each of", argument("id"))
    table.taken.add(best.column.name)
    # Trips are often numbered anew for each individual.
    further = _splits(table, best.apart, is_timed)
    _ask(
        [
            each
            for each in further
            if each.signs or each.leaps or (best.is_part and each.is_at_breaks)
        ],
        best.column.name,
    )
    reason = (
        f"it {' and '.join(best.signs)}" if best.signs else "it divides the rows as an id would"
    )
    tell = account.say if best.signs else account.doubt
    tell(
        f"Took each level of {best.column.name!r} for an individual, since {reason}. If that is "
        f"wrong, give {argument('id')}."
    )
    return best.column


def _rank(split: _Split) -> tuple[bool, bool, int, bool]:
    return split.is_part, not split.is_sure, -len(split.signs), not split.is_named


def _splits(table: Table, trail: Trail, is_timed: bool) -> Iterator[_Split]:
    """Try each free column whose values are few, and are no times or measurements."""
    for column in table.free():
        sample = column.sample
        is_time = key(column.name).removesuffix("id") in usual_names.ANY_TIME or mostly(
            is_date, sample
        )
        is_measured = mostly(lambda cell: bool(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell)), sample)
        if not sample or is_time or mostly(is_clock, sample) or holds_truths(column):
            continue
        is_varied = len(set(column.at(trail.rows[:2000]).text)) > 700
        if is_varied or (is_measured and not names_an_id(column.name)):
            continue
        codes, kinds = column.coded
        if kinds.size == 1:
            continue
        cells = codes[trail.rows]
        if (is_known := (kinds != "")[cells]).sum() < 0.95 * len(cells):
            continue
        levels, names = pd.factorize(cells[is_known])
        if not (1 < len(names) <= len(cells) / 3 and np.median(np.bincount(levels)) >= 3):
            continue
        if (split := _Split(table, column, trail.of(is_known), levels, is_timed)).seams.size:
            yield split


def _ask(splits: list[_Split], otherwise: str | bool) -> None:
    for split in splits:
        name = split.column.name
        reason = "".join(f", since it {sign}" for sign in split.signs[:1])
        if split.leaps and not reason:
            reason = ", since the position leaps whenever it changes"
        raise Refusal(
            f"{split.column.place} may tell individuals apart{reason}. Give "
            f"{argument('id', name)} if it does, or {argument('id', otherwise)} if not.",
            **({"id": name} if split.is_likely(has_id=bool(otherwise)) else {}),
        )


def _check_not_scattered(table: Table, column: Column, trail: Trail, is_timed: bool) -> None:
    """Refuse a column called just "id" if the fixes make one good track without it."""
    if key(column.name) != "id" or not is_timed or not trail.points.size:
        return
    early = np.flatnonzero(trail.time <= np.quantile(trail.time, min(1, 20_000 / trail.time.size)))
    order = early[np.argsort(trail.time[early], kind="stable")]
    whole = replace(trail, animal=0 * trail.animal).of(order)
    split = _Split(table, column, whole, trail.animal[order], is_timed)
    is_restless = split.seams.size > max(3, len(order) / _SHORTEST_RECORD)
    is_one_track = is_restless and (whole.durations > 0).all() and split.is_seamless
    if is_one_track and (split.scatters or split.is_in_blocks) and not split.signs:
        raise Refusal(
            f"{column.place} may not name the animal, since the fixes make one regular track "
            f"without it. Give {argument('id', False)} or another column, or "
            f"{argument('id', column.name)} if it does.",
            id=False,
        )
