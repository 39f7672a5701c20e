"""Numbers and names, spelt for a sentence."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np


def counted(number: int, noun: str) -> str:
    """Spell a count: "1 fix", "2,000 fixes"."""
    ending = "" if number == 1 else "es" if noun.endswith("x") else "s"
    return f"{number:,} {noun}{ending}"


def listed(names: Iterable[object], most: int = 12) -> str:
    """Quote the first few names."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def joined(parts: Sequence[str], last: str = "and") -> str:
    """Spell a list: "a, b and c"."""
    return f" {last} ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def spelt(value: Any) -> str:
    """Spell a setting, with numbers to four digits."""
    if isinstance(value, tuple | list | np.ndarray):
        return f"({', '.join(map(spelt, value))})"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return str(value)


def spelt_probability(value: float) -> str:
    """Spell a probability to two decimals, without claiming that it is 0 or 1."""
    return "<0.01" if value < 0.005 else ">0.99" if value >= 0.995 else f"{value:.2f}"


def show(text: str) -> None:
    """Print text that may hold a user's names, also on a console that lacks their letters."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
