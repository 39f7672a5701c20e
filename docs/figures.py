"""Draw the manual's figures into docs/images.

python docs/figures.py [studies] [readme]
"""

import sys
from pathlib import Path
from typing import Any

import repulsive_hmm_kit as rhk

IMAGES = Path(__file__).with_name("images")


def studies() -> dict[str, Any]:
    """Plot the tables that come with the package."""
    paper, wrong, ladder, scenarios = map(
        rhk.studies.load, ("paper", "misspecified", "thresholds", "scenarios")
    )
    grouped = wrong.dropna(subset="n_behaviours")
    return {
        "study_states": rhk.plot.study(paper, "n_states"),
        "study_misclassification": rhk.plot.study(paper, "misclassification"),
        "study_misspecified": rhk.plot.study(wrong),
        "study_thresholds": rhk.plot.study(ladder.query("replication <= 5")),
        "study_scenarios": rhk.plot.study(scenarios.query("method != 'told'")),
        "study_scenario_behaviours": rhk.plot.study(
            scenarios.query("method == 'strauss'"), "found_behaviours"
        ),
        "study_grouping": rhk.plot.study(grouped, "found_behaviours"),
    }


def readme() -> dict[str, Any]:
    """Fit the README's example, and plot it."""
    posterior = rhk.fit(rhk.datasets.buffalo(), seed=1)
    named = rhk.behaviours(posterior, names=["resting", "moving"])
    steps = rhk.plot.densities(named).opts(title="A buffalo's hourly steps: two behaviours")
    day = rhk.plot.effects(named, "time", quantity="share", timezone="Australia/Darwin")
    panels = [each.opts(width=520, height=260) for each in (steps, day.opts(title="Its day"))]
    return {"buffalo": panels[0] + panels[1]}


if __name__ == "__main__":
    for part in sys.argv[1:] or ["studies", "readme"]:
        for name, figure in {"studies": studies, "readme": readme}[part]().items():
            rhk.plot.save(figure, IMAGES / f"{name}.png", dpi=90)
