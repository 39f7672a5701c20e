"""The cures for a reader who has no Python prompt."""

from ..support.cures import CURES
from ..support.spelling import Voice


class PlainVoice(Voice):
    """The report's words. The command line and the explorer add their flags and controls."""

    cures = CURES | {
        "run_longer": "Run the chains for longer.",
        "run_longer_with_search": "Run the chains for longer, after a search for the modes.",
        "search": "Fit again with the automatic moves and a warm-up, or run much longer.",
        "limit_states": (
            "Use the repulsive prior with a larger threshold or penalty, or lower that limit, or "
            "fix the number of states."
        ),
        "raise_limit": (
            "Raise the limit or, if N only climbs further, use the repulsive prior with a larger "
            "threshold or penalty."
        ),
        "describe_one_mode": "Each has its own table of states below.",
        "widen_range": (
            "Widen that range, unless the state holds only tied values or an extreme one."
        ),
        "raise_least_sd": (
            "If so, try the recommended model, or read the data at a longer time step."
        ),
        "log_scale": "Compare a fit on the log scale, which repels by ratio.",
        "add_memory": "Compare a model with memory, or read the data at a longer time step.",
        "add_cycle": "Let the switching follow a cycle, or give its cycle more harmonics.",
        "add_outliers": (
            "Mark any that are errors as missing and fit again. If they are real, fit a model with "
            "outliers. The count of behaviours already sets their state aside."
        ),
        "compare_individuals": (
            "Rely on the number of behaviours. Compare the individuals' time budgets, or make the "
            "id a random effect."
        ),
        "learn_labels": (
            "Leave that column out of the model, and learn the behaviours from it as labels."
        ),
        "other_shape": (
            "Look at the plots of the states and the residuals. Rely on the number of behaviours, "
            "or try a transformation of the data or another family."
        ),
    }
