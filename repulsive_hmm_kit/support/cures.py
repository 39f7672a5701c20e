"""What to do about each finding, in Python's words.

The command line, the report and the explorer each have a `Voice` with their own words for the
cures that name a function or an argument. A ``{field}`` stands for one of the finding's figures.
"""

CURES = {
    # The sampling
    "run_longer": "Run longer, with resume(posterior, iterations=...).",
    "run_longer_with_search": (
        'Run longer, with resume(posterior, iterations=...), and use moves="auto" with a warm-up.'
    ),
    "search": 'Use moves="auto" with a warm-up, or run much longer.',
    "fit_less": "Fit fewer dimensions or states.",
    "limit_states": (
        "Use Strauss() with a larger threshold or penalty, or lower max_states, or fix n_states."
    ),
    "other_seeds_or_repel": "Compare runs with other seeds, or repel more strongly.",
    "check_ranges": "Check the family's ranges against the data.",
    "remove_extremes": (
        "Mark any that are errors as NaN, or raise the family's range of spreads, or transform the "
        "data."
    ),
    # The prior
    "raise_limit": (
        "Raise max_states or, if N only climbs further, use Strauss() with a larger threshold or "
        "penalty."
    ),
    "describe_one_mode": (
        "See another with summary(posterior, {n_states}, mode=2), or give relabel(posterior, "
        "{n_states}, mode=2) to decode or a plot."
    ),
    "widen_range": (
        "Widen the range of {parameter} in the family, unless the state holds only tied values or "
        "an extreme one."
    ),
    "raise_least_sd": (
        "If so, start the range sd= at about half the step to which the data are rounded."
    ),
    "other_thresholds": "Do not report such a gap as a finding, and try other thresholds.",
    "log_scale": 'Compare Strauss(scale="log"), which repels by ratio.',
    # The data
    "cut_track": (
        "If the animal died or the tag fell off, leave those rows out and fit again. Otherwise "
        "they count as its slowest behaviour."
    ),
    # The model
    "add_memory": "Compare a stream with memory=True, or read the data at a longer interval.",
    "longer_interval": (
        "The model already remembers the row before. To see whether the rest matters, read the "
        "data at a longer interval, and compare the number of behaviours."
    ),
    "add_cycle": (
        "Model it with a Cycle among the covariates, or with more harmonics if it has one. Or "
        "describe it with budget, by the hour."
    ),
    "add_outliers": (
        "Mark any that are errors as NaN and fit again. If they are real, give a stream "
        "outliers=True; p_behaviours also sets their state aside."
    ),
    "remove_outliers": (
        "The model already allows for a few outliers, but not for these. Mark any that are errors "
        "as NaN and fit again."
    ),
    "compare_individuals": (
        'Let their switching differ with covariates="~ (1 | id)", or their values with the same '
        "argument of a stream. Compare groups of them with contrast."
    ),
    "learn_labels": (
        "Leave that stream out, and give the column to fit as labels=, which lets a behaviour be a "
        "slow layer above the states. Then score it with cross_validate."
    ),
    "other_shape": (
        "Look at plot.densities and plot.residuals. Count behaviours with p_behaviours, or try a "
        "transformation of the data or another family."
    ),
}
