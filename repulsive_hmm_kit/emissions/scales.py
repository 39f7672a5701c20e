"""Measures of a sample that follow its units and origin, from which default priors are set."""

import numpy as np

from ..support.arguments import Range

_FEWEST_TIES = 10


def observed(values: np.ndarray) -> np.ndarray:
    """Return the values that are not missing, as a vector."""
    return values[~np.isnan(values)]


def is_tame(sample: np.ndarray) -> np.ndarray:
    """Mark all but wild outliers: those five times the width of the central 98% beyond it."""
    if sample.size < 5:
        return np.ones(sample.size, dtype=bool)
    low = np.quantile(sample, 0.01, method="higher")
    high = np.quantile(sample, 0.99, method="lower")
    reach = 5 * (high - low) or np.inf
    return (sample >= low - reach) & (sample <= high + reach)


def spread(sample: np.ndarray) -> float:
    """Return the standard deviation without wild outliers."""
    return float(sample[is_tame(sample)].std())


def resolution(sample: np.ndarray) -> float:
    """Return the step to which values seem rounded: the lower quartile of their gaps."""
    gaps = np.diff(np.unique(sample))
    gaps = gaps[gaps > 1e-9 * spread(sample)]
    return float(np.quantile(gaps, 0.25, method="lower")) if gaps.size else 0.0


def centre_and_scale(values: np.ndarray) -> tuple[float, float]:
    """Return a typical value and a typical deviation, quickly, to standardise features."""
    sample = observed(values[:: max(1, values.size // 250)])
    sample = np.sort(sample if sample.size else observed(values))
    if not sample.size:
        return 0.0, 1.0
    width = sample[3 * sample.size // 4] - sample[sample.size // 4]
    return float(sample[sample.size // 2]), float(width or sample[-1] - sample[0] or 1.0)


def varying(values: np.ndarray, what: str, settings: str) -> np.ndarray:
    """Return the observed values, if they vary enough to set a default from."""
    sample = observed(values)
    if sample.size and np.ptp(sample) > 1e-13 * np.abs(sample).max():
        return sample
    found = f"constant (every value is {sample[0]:g})" if sample.size else "all missing"
    raise ValueError(
        f"{what} are {found}, so they cannot tell states apart or set a default. Check that this "
        f"is the right column, or give {settings} yourself."
    )


def default_region(sample: np.ndarray) -> Range:
    """Return the data's range, widened at each end by a quarter of their spread."""
    margin = spread(sample) / 4
    return float(sample.min() - margin), float(sample.max() + margin)


def range_of_counts(counts: np.ndarray) -> Range:
    """Widen the counts' range by one Poisson standard deviation at each end, keeping it above 0."""
    low, high = counts.min(), counts.max()
    return max(low - low**0.5, 0.1 / counts.size), high + high**0.5


def smallest_sd(sample: np.ndarray) -> float:
    """Return a floor for a state's spread that keeps tied values from an infinite density."""
    return float(np.clip(resolution(sample) / 2, 1e-6 * spread(sample), spread(sample) / 4))


def range_of_sds(sample: np.ndarray) -> Range:
    """Return from `smallest_sd` to the data's range."""
    return smallest_sd(sample), np.ptp(sample)


def range_of_positives(sample: np.ndarray) -> Range:
    """Return from half the least value to the greatest."""
    return sample.min() / 2, sample.max()


def refuse_unbounded_ties(values: np.ndarray, sd: Range | None) -> None:
    """Refuse a spread that may reach 0 on tied values: the posterior would be improper."""
    if sd is None or sd[0] > 0:
        return
    distinct, counts = np.unique(observed(values), return_counts=True)
    if (counts > 1).any():
        raise ValueError(
            f"sd starts at 0, but the value {distinct[counts.argmax()]:g} occurs {counts.max()} "
            "times. A state could shrink onto it without limit, so no posterior exists. Start sd "
            "above 0, at about half the step to which the data are rounded, or leave it out."
        )


def rounding_step(sample: np.ndarray) -> float:
    """Return the step of the grid on which all the values lie, or 0 if too few ties show one."""
    distinct = np.unique(sample)
    if not 1 < distinct.size < sample.size - _FEWEST_TIES:
        return 0.0
    gaps = np.diff(distinct)
    gaps = gaps[gaps > 1e-9 * np.abs(distinct).max()]  # Differences of rounded values are inexact.
    if not gaps.size:
        return 0.0
    multiples = gaps / gaps.min()
    is_whole = np.abs(multiples - multiples.round()) < 0.01
    return float(gaps.sum() / multiples.round().sum()) if is_whole.all() else 0.0
