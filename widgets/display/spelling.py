"""Advice that names the page's controls."""

from collections.abc import Mapping
from typing import Any

from repulsive_hmm_kit.reporting.plain_cures import PlainVoice


class PageVoice(PlainVoice):
    """The explorer's words. An argument keeps its name, which the label of its control repeats."""

    cures = PlainVoice.cures | {
        "run_longer": "Press Continue to run longer.",
        "run_longer_with_search": "Press Continue to run longer.",
        "limit_states": (
            "Use the repulsive prior with a larger threshold or penalty, or lower “Most states”, "
            "or fix the number of states."
        ),
        "raise_limit": (
            "Raise “Most states” or, if N only climbs further, use the repulsive prior with a "
            "larger threshold or penalty."
        ),
        "log_scale": "Under “Prior”, try Strauss with “Log scale”, which repels by ratio.",
        "add_memory": "Tick “Memory” under “Model”, or read the data at a longer time step.",
        "add_cycle": "Choose a daily cycle under “Model”, or more waves if it has one.",
        "add_outliers": (
            "Mark any that are errors as missing and fit again. If they are real, tick “Outliers” "
            "under “Model”. The count of behaviours already sets their state aside."
        ),
        "learn_labels": (
            "Leave that column out under “Model”, name it as the known behaviours under “Data”, "
            "and fit with it under “Labels”."
        ),
        "compare_individuals": (
            "Rely on the number of behaviours. Compare time budgets under “Results”, or "
            "make “id” a random effect under “Model”."
        ),
    }

    @classmethod
    def beside(cls, button: str) -> "PageVoice":
        """Return the voice for a run that has a button of its own to continue it."""
        advice = f"Press “{button}” to run longer.".replace("{", "{{").replace("}", "}}")
        voice = cls()
        voice.cures = cls.cures | dict.fromkeys(("run_longer", "run_longer_with_search"), advice)
        return voice

    def call(self, function: str, first: str, arguments: Mapping[str, Any]) -> str:
        """Spell only the arguments, each of which has a control."""
        return ", ".join(self.argument(name, value) for name, value in arguments.items())
