"""Advice in flags."""

import re
import shlex
import sys
from collections.abc import Mapping
from typing import Any

from ..reporting.plain_cures import PlainVoice


class FlagVoice(PlainVoice):
    """The command line's words."""

    cures = PlainVoice.cures | {
        "run_longer": "Run longer, with --resume and more --iterations.",
        "run_longer_with_search": "Run longer, with --resume and more --iterations.",
        "search": "Fit again without --warmup 0, or run much longer.",
        "limit_states": (
            "Use --prior strauss with a larger --threshold or --log-penalty, or lower "
            "--max-states, or give --n-states."
        ),
        "raise_limit": (
            "Raise --max-states or, if N only climbs further, use --prior strauss with a larger "
            "--threshold or --log-penalty."
        ),
        "log_scale": "Compare --scale log, which repels by ratio.",
        "add_memory": (
            "The default model adds memory only where the states keep their meaning. To see "
            "whether it matters, compare a fit with a longer --interval."
        ),
        "add_cycle": "Model it with --cycle, or with more --harmonics if it has one.",
        "add_outliers": (
            "Mark any that are errors as missing and fit again. If they are real, use the "
            "default model, which allows for them."
        ),
        "compare_individuals": (
            "Rely on the number of behaviours. Compare groups of individuals with --by, or let "
            'their switching differ with --covariates "~ (1 | id)".'
        ),
        "learn_labels": "Take that column out of --streams, and give --label with --learn-labels.",
    }

    def argument(self, name: str, value: Any = ...) -> str:
        """Spell the flag, with its values."""
        flag = f"--{'no-' if value is False else ''}{name.replace('_', '-')}"
        if value is ... or isinstance(value, bool):
            return flag
        values = value if isinstance(value, list | tuple) else [value]
        return for_shell([flag, *(f"{v:.15g}" if isinstance(v, float) else str(v) for v in values)])

    def call(self, function: str, first: str, arguments: Mapping[str, Any]) -> str:
        """Spell only the flags, since the user has typed the rest."""
        return " ".join(self.argument(name, value) for name, value in arguments.items())


def for_shell(words: list[str]) -> str:
    """Join a command's words, quoted as this computer's shell needs them."""
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(word if re.fullmatch(r"[\w.:/\\-]+", word) else f'"{word}"' for word in words)
