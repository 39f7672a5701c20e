"""The names that results use for themselves, which a user's column therefore cannot have."""

from collections.abc import Iterable

_TAKEN = {
    *("row", "sequence", "source_row", "frame", "dimension", "chain", "iteration", "draw", "move"),
    *("state", "next_state", "term", "probability", "modal", "uncertainty", "viterbi", "paths"),
    *("path", "outlier", "unaided", "residual", "autocorrelation", "pairs", "column", "lag"),
}
_TAKEN_BY_STREAMS = ("id", "time")
_PREFIXES = ("data", "member", "merge")  # of variables in a posterior


def is_taken(name: str) -> bool:
    """Say whether results use this name."""
    return name in _TAKEN


def require_free(name: str, role: str, also: Iterable[str] = ()) -> None:
    """Refuse a column whose name would be confused with a part of a result."""
    is_stream = role == "a stream"
    clashes = is_stream and (name in _TAKEN_BY_STREAMS or name.partition("_")[0] in _PREFIXES)
    if clashes or name in {*_TAKEN, *also, ""}:
        raise ValueError(
            f"A column named {name!r} cannot be {role}, because results use that name for "
            "something else. Rename it in the table, as with pandas.DataFrame.rename."
        )
