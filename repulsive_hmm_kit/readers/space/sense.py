"""Check that a table's fixes make sense as tracks, and set aside those that cannot be true."""

from typing import NamedTuple

import numpy as np

from ...support.arguments import positive_number
from ...support.spelling import argument
from ...support.wording import counted
from ..sequences.arrange import Rows
from ..sequences.trail import Trail
from ..times.dates import DAY
from ..times.schedule import LONGEST_GAP, middle

_WILD = 10  # A wild fix is reached or left so many times faster than nine moves in ten,
_UNMATCHED = 3  # and so many times faster than the animals move anywhere else.
_LONGEST_EXCURSION = 5  # fixes, unless they are reached too fast for any outing
_FASTEST_ANIMAL, _FASTEST_OUTING, _FASTEST_WALK = 100, 25, 3  # metres a second
_UNWALKED = 50  # times the fastest other move, which stands for that walk where units are unknown
_MOST_MIXED = 8  # animals
_MOST_ROUNDS = 200


class _Excursion(NamedTuple):
    """Fixes off the track, and the legs out and back. At a sequence's end there is only one."""

    first: int
    last: int
    legs: list[int]

    @property
    def size(self) -> int:
        return self.last - self.first + 1


def screen_fixes(
    rows: Rows, points: np.ndarray, units: str, *, is_one_animal: bool, finds_wild: bool
) -> None:
    """Blank the wild fixes in `rows`, and refuse tracks that no animal could have made."""
    trail, is_metric = _trail(rows, points), _is_metric(rows, units)
    if not trail.usual_gap > 0:
        return
    _check_not_mixed(rows, trail.sample(), is_one_animal)
    if not finds_wild:
        return
    if is_metric and (speed := middle(trail.sample().speeds())) > _FASTEST_ANIMAL:
        raise ValueError(
            f"{rows.table.name} has a typical speed of {speed:,.0f} m/s, which no animal reaches. "
            f"Check {argument('id')}, {argument('time')} and {argument('units')}. If it is true, "
            f"give {argument('screen', False)}."
        )
    is_wild, is_doubtful = _excursions(trail, is_metric)
    tame = _without_impossible_moves(rows, trail.of(~is_wild)) if is_metric else trail.of(~is_wild)
    if len(tame.rows) < len(trail.rows):
        wild = trail.rows[~np.isin(trail.rows, tame.rows)]
        rows.values[wild] = np.nan
        rows.account.doubt(
            f"Counted {counted(wild.size, 'wild fix')} as missed, far off the track "
            f"({rows.table.where(wild)}). To keep such fixes, give {argument('screen', False)}."
        )
    if (doubted := trail.rows[is_doubtful & np.isin(trail.rows, tame.rows)]).size:
        rows.account.doubt(
            f"Kept {counted(doubted.size, 'fix')} to which the track leaps far faster than usual "
            f"({rows.table.where(doubted)}), since such moves may be real. If they are errors, "
            f"give {argument('max_speed')}. If they are another animal's, give {argument('id')}."
        )


def _trail(rows: Rows, points: np.ndarray) -> Trail:
    trail = Trail.through(points, rows.times, rows.animal)
    is_used = ~np.isnan(rows.values[:, 0]) & ((rows.ids != "") | (rows.roles.id is None))
    return trail.of(is_used[trail.rows])


def _is_metric(rows: Rows, units: str) -> bool:
    """Say whether speeds are in metres a second."""
    return units not in ("", "px") and rows.times is not None and rows.times.dtype.kind == "M"


def _check_not_mixed(rows: Rows, trail: Trail, is_one_animal: bool) -> None:
    """Refuse a track that keeps leaping back to where it was a few fixes ago."""
    if len(trail.rows) <= 20:
        return
    legs = trail.lengths
    nearest = np.full(legs.size, np.inf)
    for lag in range(2, _MOST_MIXED + 1):
        back = trail.distances(lag)
        back[back == 0] = np.nan  # A resting tag flickers between the same few rounded positions.
        np.fmin(nearest[lag - 1 :], back, out=nearest[lag - 1 :])
        if lag == 2:
            alternates = nearest < legs / 2
    counts = np.maximum(np.bincount(trail.animal[1:]), 1)
    # By chance, a sixth of a resting tag's fixes alternate, and a fifteenth return.
    is_mixed = (counts >= 20) & (
        (np.bincount(trail.animal[1:], alternates) / counts > 0.5 + 1.2 / np.sqrt(counts))
        | (np.bincount(trail.animal[1:], nearest < legs / 10) / counts > 0.3 + 1 / np.sqrt(counts))
    )
    if not is_mixed.any():
        return
    name = rows.ids[trail.rows[trail.animal == is_mixed.argmax()][0]]
    fault = (
        f"positions{f' of {str(name)!r}' * bool(name)} jump back and forth, as when several "
        "animals' fixes are mixed."
    )
    # With a few fixes a day, one animal's daily round looks the same.
    is_daily = rows.times is not None and rows.times.dtype.kind == "M" and rows.roles.id is not None
    if is_one_animal or (is_daily and _MOST_MIXED * trail.usual_gap >= DAY):
        rows.account.doubt(f"The {fault}")
        return
    raise ValueError(
        f"{rows.table.name}: the {fault} Add a column that tells them apart, and name it with "
        f"{argument('id')}. If one animal does move so, give {argument('screen', False)}."
    )


def _excursions(trail: Trail, is_metric: bool) -> tuple[np.ndarray, np.ndarray]:
    """Mark the fixes that lie far off the track: the wild ones, and those that may be real."""
    is_wild, is_doubtful = np.zeros((2, len(trail.rows)), bool)
    # Between fixes that are unusually close in time, their error alone would look fast.
    speeds = trail.speeds(shortest=trail.usual_gap)
    speeds[trail.durations > LONGEST_GAP * trail.usual_gap] = np.nan
    if (moving := np.sort(speeds[speeds > 0])).size < 8:
        return is_wild, is_doubtful
    bar = _WILD * moving[int(np.clip(1 - 10 / moving.size, 0.7, 0.9) * (moving.size - 1))]
    upper = moving[moving.size // 2 :]  # If leaps are many, they show by a gap among the speeds.
    gaps = upper[:-1][upper[1:] > _WILD * upper[:-1]]
    is_fast = speeds > min(bar, *gaps[:1], _FASTEST_ANIMAL if is_metric else np.inf)
    if not is_fast.any():
        return is_wild, is_doubtful

    runs = _runs_off_track(trail, speeds, is_fast)
    others = np.nan_to_num(speeds)
    for run in runs:
        others[run.legs] = 0
        if run.size <= _LONGEST_EXCURSION:
            others[run.first : run.last] = 0
    # One move in 10,000 may itself be false, as when a collar is driven to the field.
    ranked = np.sort(others[others < (_FASTEST_ANIMAL if is_metric else np.inf)])[::-1]
    fastest, third = ranked[ranked.size // 10_000], ranked[2 + ranked.size // 10_000]
    # Real outings are slow and recur, or some of them last a while. Errors mostly come alone.
    walk = _FASTEST_WALK if is_metric else _UNWALKED * fastest
    are_habit = sum(run.size > 1 for run in runs) >= max(3, len(runs) / 3)
    are_rare = sum(speeds[run.legs].max() <= walk for run in runs) <= max(2, speeds.size / 200)
    for run in runs:
        speed, returns = speeds[run.legs].max(), len(run.legs) == 2
        if is_metric and speed > _FASTEST_OUTING:
            is_false = True
        elif are_habit or run.size > (_LONGEST_EXCURSION if returns else 1):
            is_false = False
        else:
            is_false = speed > walk or (returns and run.size == 1 and are_rare)
        factor = _UNMATCHED if returns else _WILD
        if is_false and speed > factor * fastest:
            is_wild[run.first : run.last + 1] = True
        elif speed > factor * third:
            is_doubtful[run.first : run.last + 1] = True
    is_doubtful[1:] |= others > max(_WILD * third, bar)
    return is_wild, is_doubtful


def _runs_off_track(trail: Trail, speeds: np.ndarray, is_fast: np.ndarray) -> list[_Excursion]:
    """List the runs of fixes that lie beyond a fast leg."""
    stretch = np.append(0, np.cumsum(np.isnan(speeds)))
    sizes, lengths, fast = np.bincount(stretch), trail.lengths, np.flatnonzero(is_fast)
    # A run lies between a leg out and a leg back: a few fixes apart, or the next fast one.
    is_brief = np.diff(fast) <= sizes[stretch[fast[:-1]]] / 5
    pairs = [(fast[:-1][is_brief], fast[1:][is_brief])]
    for size in range(1, _LONGEST_EXCURSION + 1):
        pairs += [(fast, fast + size), (fast - size, fast)]
    out, back = np.concatenate(pairs, axis=1)
    out, back = (each[(out >= 0) & (back < lengths.size)] for each in (out, back))
    detour = np.minimum(lengths[out], lengths[back])
    direct = np.linalg.norm(trail.points[back + 1] - trail.points[out], axis=1)
    # One leg may be slow for its long duration, but then it is about as long as the other.
    are_alike = (np.abs(lengths[out] - lengths[back]) < detour) | (is_fast[out] & is_fast[back])
    returns = (direct < detour / 5) & are_alike & (stretch[out] == stretch[back + 1])
    runs: list[_Excursion] = []
    for leaves, comes in sorted(zip(out[returns].tolist(), back[returns].tolist(), strict=True)):
        if not runs or leaves > runs[-1].last:  # The good fix after a run does not start another.
            runs.append(_Excursion(leaves + 1, comes, [leaves, comes]))
    explained = {leg for run in runs for leg in range(run.first - 1, run.last + 1)}
    for leg in sorted(set(fast.tolist()) - explained):
        first, beyond = np.searchsorted(stretch, [stretch[leg], stretch[leg] + 1])
        sides = _Excursion(first, leg, [leg]), _Excursion(leg + 1, beyond - 1, [leg])
        few, many = sorted(sides, key=lambda side: side.size)
        if few.size <= max(min(_LONGEST_EXCURSION, many.size / 2), many.size / 5):
            runs.append(few)
    return runs


def _without_impossible_moves(rows: Rows, trail: Trail) -> Trail:
    tame, is_settled = _slowed(trail, _FASTEST_ANIMAL, _LONGEST_EXCURSION, trail.usual_gap)
    if not is_settled:
        leg = np.nanargmax(trail.speeds(shortest=trail.usual_gap))
        raise ValueError(
            f"{rows.table.name}: the position leaps {trail.lengths[leg] / 1000:,.1f} km between "
            f"{rows.table.where(trail.rows[leg : leg + 2])}, faster than any animal, and does not "
            "soon come back. If those are two animals, name their column with "
            f"{argument('id')}. If one side is false, delete it. To keep it, give "
            f"{argument('screen', False)}."
        )
    return tame


def hold_to_speed(rows: Rows, points: np.ndarray, units: str, limit: float) -> None:
    """Blank the fixes that could only be reached faster than the user's `limit`."""
    positive_number("max_speed, in metres a second,", limit)
    rows.require_times(max_speed=limit)
    trail, unit = _trail(rows, points), " m/s" * _is_metric(rows, units)
    tame, is_settled = _slowed(trail, limit, _MOST_ROUNDS)
    if not is_settled:
        raise ValueError(
            f"{argument('max_speed', limit)} would drop most of {rows.table.name}, or a long "
            "stretch of it. Half of its moves are faster than "
            f"{middle(trail.speeds()):.3g}{unit}, and the fastest is "
            f"{np.nanmax(trail.speeds()):.3g}{unit}. Give a higher limit."
        )
    dropped = trail.rows[~np.isin(trail.rows, tame.rows)]
    rows.values[dropped] = np.nan
    where = f" ({rows.table.where(dropped)})" if dropped.size else ""
    rows.account.say(
        f"Discarded {counted(dropped.size, 'fix')} faster than {limit:g}{unit}{where}."
    )


def _slowed(trail: Trail, limit: float, rounds: int, shortest: float = 0) -> tuple[Trail, bool]:
    """Drop one end of each leg that is too fast, again and again, and say if none is left."""
    fewest = len(trail.rows) / 2
    while (legs := np.flatnonzero(trail.speeds(1, shortest) > limit)).size:
        if (rounds := rounds - 1) < 0 or len(trail.rows) < fewest:
            return trail, False
        blame = _blame(trail, limit)
        worse = np.where(blame[legs] > blame[legs + 1], legs, legs + 1)
        # A good fix between two bad ones is the worse end of no leg once they are gone.
        suspects = np.zeros(len(blame) + 2)
        suspects[worse + 1] = blame[worse]
        is_worst = (suspects[1:-1] > suspects[2:]) & (suspects[1:-1] >= suspects[:-2])
        trail = trail.of(~is_worst)
    return trail, True


def _blame(trail: Trail, limit: float) -> np.ndarray:
    """Score each fix by how far it lies from its eight neighbours in time, on a log scale."""
    excess, neighbours = np.zeros((2, len(trail.rows)))
    for lag in range(1, min(5, len(trail.rows))):
        # As a leg's speed falls with its duration, a distant neighbour is judged as a near one.
        ratios = lag * trail.speeds(lag) / limit
        scores = np.nan_to_num(np.log1p(ratios))
        for ends in (slice(None, -lag), slice(lag, None)):
            excess[ends] += scores
            neighbours[ends] += ~np.isnan(ratios)
    return excess / np.maximum(neighbours, 1)
