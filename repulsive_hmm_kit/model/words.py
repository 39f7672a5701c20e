"""What pages and figures call each quantity. A Dataset keeps the short names, which suit code."""

from typing import Any

from ..emissions.family import Family
from ..streams.family import streams_of

_WHOLE = {
    "n_states": "number of states",
    "n_behaviours": "number of behaviours",
    "log_likelihood": "log-likelihood",
    "close_pairs": "number of close pairs",
    "persistence": "long-run chance of staying",
    "location_spread": "spread of the locations",
    "stationary_share": "long-run share of time",
    "dwell_time": "mean stay",
    "outlier_probability": "share of outliers",
    "initial": "chance of being the first state",
    "deviation_sd": "standard deviation between levels",
    "total_slope": "sum of the slopes",
    "total_deviation_sd": "sum of the standard deviations between levels",
    "mu": "mean",
    "sigma": "standard deviation",
}
_OF_STEP_ANGLE = {"zero_mass": "step_zero_mass", "concentration": "angle_concentration"}
# A stream's parameter is named column_quantity. Any other quantity reads "quantity of column".
_OF_A_COLUMN = {
    "mean": "mean {}",
    "median": "median {}",
    "deviation_sd": "standard deviation of {} between levels",
    "sd": "standard deviation of {}",
    "df": "degrees of freedom of {}",
    "size": "dispersion size of {}",
    "zero_mass": "share of zeros in {}",
    "one_mass": "share of ones in {}",
    "growth": "growth of {} with duration",
    "slope": "slopes of {}",
    "deviation": "deviations of {}",
} | {
    quantity: f"{quantity} of {{}}"
    for quantity in ("spread", "scale", "rate", "probability", "concentration", "memory")
}


def column_in_words(column: str, data: Any) -> str:
    """Return a column's name. The one column of a series is `value` in code, whatever it holds."""
    is_named = column == "value" and data is not None and column in data
    return str(data[column].attrs.get("long_name", column)) if is_named else column


def in_words(name: str, family: Family | None = None, data: Any = None) -> str:
    """Turn a name such as step_median or mu[PC1] into words, without units.

    The `family` tells where a user's column ends, so that its name stays as it was typed. The
    `data` name a series' one column.
    """
    for column in streams_of(family) if family else ():
        called = column_in_words(column.name, data)
        for quantity, form in _OF_A_COLUMN.items():
            full = column.called(quantity)
            if name == f"total_{full}" and f"total_{quantity}" in _WHOLE:
                return f"{_WHOLE[f'total_{quantity}']} for {called}"
            if name == full or name.startswith(f"{full}["):
                entry = name[len(full) + 1 : -1]
                return form.format(called) + f" being {entry}" * bool(entry)
    stem, _, entry = name.partition("[")
    if entry:
        return f"{in_words(stem, family)} of {_paired(entry[:-1], stem)}"
    if name in _WHOLE:
        return _WHOLE[name]
    if family and family.columns == ("step", "angle"):
        name = _OF_STEP_ANGLE.get(name, name)
    for quantity, form in _OF_A_COLUMN.items():
        if name.endswith(f"_{quantity}"):
            return form.format(name.removesuffix(f"_{quantity}"))
    return "share of zeros" if name == "zero_mass" else name.replace("_", " ")


def _paired(entry: str, stem: str) -> str:
    is_pair = stem in ("covariance", "correlation") and entry.count(", ") == 1
    return entry.replace(", ", " and ") if is_pair else entry
