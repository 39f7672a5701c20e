"""Draws with one number of states that fall into separate groups, each a different solution."""

from itertools import combinations

import numpy as np
import xarray as xr

from ...model.words import in_words
from ...results.posterior import emission_of
from ...support.findings import Finding, found
from ...support.wording import spelt
from .matching import centred, nearest_orders
from .selection import evenly_spaced

_WINDOW, _FEWEST_IN_WINDOW = 0.04, 25  # the share of the draws over which a density is measured
_DEEP = 5.0  # A valley's density is this many times lower than the peaks on both sides.
_MOST_DRAWS, _COMPARED_DRAWS = 4000, 300
_MOST_MODES = 6


def mode_numbers(ordered: np.ndarray, matched: np.ndarray, circular: np.ndarray) -> np.ndarray:
    """Number each draw's mode, from 1 for the largest, given its traits under two labellings.

    The draws are divided for as long as some trait has a deep valley in its density. Then any parts
    are joined again that only the labels had divided.
    """
    traits = centred(matched, circular).reshape(len(matched), -1)
    numbers, kept = np.zeros(len(traits), int), slice(None, None, 1 + len(traits) // _MOST_DRAWS)
    # A chain that often stays put repeats its values, which would look like peaks.
    repeats = len(traits[kept]) / (1 + np.median(np.count_nonzero(np.diff(traits[kept].T), 1)))
    window = round(max(_WINDOW * len(traits[kept]), _FEWEST_IN_WINDOW * repeats))
    for new in range(1, _MOST_MODES):
        valleys = [_deepest_valley(traits[kept][numbers[kept] == k], window) for k in range(new)]
        depth, trait, place = valleys[old := int(np.argmax([each[0] for each in valleys]))]
        if depth < _DEEP:
            break
        numbers[(numbers == old) & (traits[:, trait] > place)] = new
    for first, second in combinations(range(numbers.max() + 1), 2):
        parts = [ordered[numbers == k] for k in (first, second)]
        if all(map(len, parts)) and not _lie_apart(parts, circular):
            numbers[numbers == second] = first
    return np.argsort(np.argsort(-np.bincount(numbers), kind="stable"))[numbers] + 1


def _lie_apart(parts: list[np.ndarray], circular: np.ndarray) -> bool:
    """Say whether a valley divides two sets of draws, both ordered and matched to either."""
    parts = [each[evenly_spaced(min(len(each), _COMPARED_DRAWS), len(each))] for each in parts]
    both, each_draw = np.concatenate(parts), np.arange(sum(map(len, parts)))[:, None]
    pivots = _most_typical(parts[0]), len(parts[0]) + _most_typical(parts[1])
    labellings = [both, *(both[each_draw, nearest_orders(both, circular, k)] for k in pivots)]
    window = max(min(map(len, parts)) // 4, _FEWEST_IN_WINDOW)
    return all(
        _deepest_valley(centred(each, circular).reshape(len(both), -1), window)[0] >= _DEEP
        for each in labellings
    )


def _most_typical(traits: np.ndarray) -> int:
    """Return the index of the draw whose ranks are nearest to the middle."""
    ranks = traits.argsort(axis=0).argsort(axis=0)
    return int(np.abs(ranks - len(traits) / 2).sum(axis=(1, 2)).argmin())


def _deepest_valley(traits: np.ndarray, window: int) -> tuple[float, int, float]:
    """Return its depth, trait and place. Sorted values lie far apart where they are sparse."""
    if len(traits) <= 2 * window:
        return 0.0, 0, 0.0
    values = np.sort(traits, axis=0)
    half = window // 2
    widths, near = values[window:] - values[:-window], values[half:] - values[:-half]
    left, right = np.minimum.accumulate(widths), np.minimum.accumulate(widths[::-1])[::-1]
    # Each half window is compared with the narrowest whole ones below it and above it.
    starts = np.arange(window - 1, len(widths) - half + 1)
    if not starts.size:
        return 0.0, 0, 0.0
    peaks = np.maximum(left[starts + 1 - window], right[starts + half - 1]) * half / window
    depths = near[starts] / np.maximum(peaks, 1e-9 * np.ptp(values, axis=0) + 1e-300)
    row, trait = divmod(int(depths.argmax()), traits.shape[1])
    inside = values[starts[row] : starts[row] + half + 1, trait]
    return float(depths[row, trait]), trait, float(inside[np.diff(inside).argmax()])


def described_modes(draws: xr.Dataset) -> Finding | None:
    """Say which modes relabelled draws have, if they have several."""
    numbers, size = draws["mode_number"].values, draws.sizes["state"]
    if not np.ptp(numbers):
        return None
    location = (family := emission_of(draws)).parameters()[0]
    words = in_words(location.name, family)
    places = draws[location.name].values.reshape(len(numbers), size, -1)[..., 0]
    parts = [
        f"mode {number} has {np.mean(numbers == number):.0%} of them, with the {words} near "
        + ", ".join(
            spelt(float(f"{x:.3g}")) for x in np.sort(np.median(places[numbers == number], axis=0))
        )
        for number in np.unique(numbers)
    ]
    return found(
        "several_modes",
        "The draws with {n_states} states fall into {n_modes} modes, which are different ways to "
        "describe the data: {modes}. They may differ in other parameters too. Tables and plots "
        "describe mode 1.",
        "describe_one_mode",
        n_states=size,
        n_modes=len(parts),
        modes="; ".join(parts),
    )
