"""Times for rows whose stamps are coarser than their interval."""

import numpy as np

from .schedule import gaps_within, middle

_UNITS = (1, 60)  # A logger may leave out the fractions, and a spreadsheet the seconds.


def spread_within_stamps(
    seconds: np.ndarray, animal: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, int, int] | None:
    """Give each sorted row's delay after its stamp, the stamps' unit, and the rows in one.

    Give None unless about equally many different rows share each of a run of whole stamps.
    """
    gaps = gaps_within(seconds, animal)
    if (gaps == 0).mean() < 0.4 or (values[1:] == values[:-1])[gaps[:-1] == 0].all():
        return None
    ends = np.flatnonzero(gaps != 0)
    counts, following = np.diff(ends, prepend=-1), gaps[ends]
    rate, unit = int(np.median(counts)), np.median(following)
    is_full = np.abs(counts - rate) <= (rate >= 4)
    is_steady = is_full[1:-1].sum() >= max(2, 0.8 * (counts.size - 2)) and counts.max() <= rate + 1
    if not is_steady or rate < 2 or unit not in _UNITS or (seconds % unit).any():
        return None
    # Several individuals' rows would be more like those a whole stamp apart than their neighbours.
    near, far = (middle(np.abs(values[lag:, 0] - values[:-lag, 0])) for lag in (1, rate))
    if near > 3 * far:
        return None
    # A stamp that is short of rows has lost the first, if recording began within it.
    begins = (np.append(np.inf, following[:-1]) != unit) & (following == unit)
    is_cut = (counts < rate) & (~is_full | begins | (following != unit))
    first = np.where(is_cut & begins, rate - counts, 0)
    place = np.arange(seconds.size) - np.repeat(ends + 1 - counts - first, counts)
    return unit * place / np.repeat(np.where(is_cut, rate, counts), counts), int(unit), rate
