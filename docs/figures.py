"""Draw the manual's figures into docs/images.

python docs/figures.py [studies] [gallery]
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


def gallery() -> dict[str, Any]:
    """Fit the README's example, print what it prints, and plot it."""
    posterior = rhk.fit(rhk.datasets.buffalo(), seed=1)
    grouped = rhk.behaviours(posterior, names=["resting", "moving"])
    print(rhk.diagnose(posterior).verdict, rhk.check_fit(posterior).verdict, sep="\n")
    print(grouped.attrs["verdict"], rhk.summary(grouped)["median"].unstack(0).round(2), sep="\n")
    zone, decoded = "Australia/Darwin", rhk.decode(grouped)
    geyser = rhk.sample(rhk.datasets.geyser(), rhk.Normal(), rhk.Strauss(), seed=1)
    return {
        "densities": rhk.plot.densities(grouped),
        "resolutions": rhk.plot.resolutions(posterior),
        "effects": rhk.plot.effects(grouped, "time", quantity="share", timezone=zone),
        "actogram": rhk.plot.actogram(decoded, timezone=zone),
        "track": rhk.plot.track(decoded, rows=slice(0, 500)),
        "predictive": rhk.plot.predictive(posterior),
        "p_states": rhk.plot.p_states(geyser),
        "traces": rhk.plot.traces(geyser),
        "behaviours": rhk.plot.behaviours(geyser),
    }


if __name__ == "__main__":
    for part in sys.argv[1:] or ["studies", "gallery"]:
        for name, figure in {"studies": studies, "gallery": gallery}[part]().items():
            rhk.plot.save(figure, IMAGES / f"{name}.png", dpi=90)
