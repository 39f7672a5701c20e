import holoviews as hv
import pytest

from repulsive_hmm_kit import plot, studies

from .reading import labelled, layers, option
from .test_rendering import assert_tidy, no_logged_warnings  # noqa: F401


@pytest.mark.usefixtures("no_logged_warnings")
@pytest.mark.parametrize(
    ("name", "measure"),
    [("paper", None), ("paper", "n_states"), ("misspecified", None), ("thresholds", "mean_error")],
)
def test_a_study_draws_under_both_back_ends(name, measure):
    figure = plot.study(studies.load(name), measure)
    hv.render(figure, backend="bokeh")
    assert_tidy(figure)


def test_dots_are_the_means_of_their_own_cell_and_rings_are_the_papers():
    results = studies.load("paper").query("n == 100 and T == 10 and overlap in [3, 33]")
    figure = plot.study(results, "kl")
    means = results.query("method == 'strauss_5'").groupby("overlap")["kl"].mean()
    dots = labelled(figure, "Strauss, 5%")
    assert dots["value"] == pytest.approx(means.values)
    assert [dict(option(figure, "xticks"))[round(x)] for x in dots["place"]] == ["3", "33"]
    assert 0.0652 in [each["value"][0] for each in layers(figure, hv.Scatter) if not each.label]


def test_a_share_is_written_at_its_departure_and_method():
    results = studies.load("misspecified")
    figure = plot.study(results)
    keys = {"daily cycle": "daily_cycle", "Strauss": "strauss", "Strauss, log scale": "strauss_log"}
    across, down = (
        {at: keys.get(words, words) for at, words in option(figure, name)}
        for name in ("xticks", "yticks")
    )
    written = {
        (across[x], down[round(y)], " to " in text): text
        for labels in layers(figure, hv.Labels)
        for x, y, text in zip(*labels.columns().values(), strict=True)
    }
    shares = results["n_states"].eq(3).groupby([results["departure"], results["method"]]).mean()
    assert {key: written[*key, False] for key in shares.index} == shares.map(
        "{:.2f}".format
    ).to_dict()
    line = studies.summary(results).loc["animals", "BIC"]
    interval = f"{line['found_three_low']:.2f} to {line['found_three_high']:.2f}"
    assert written["animals", "BIC", True] == interval


def test_what_cannot_be_plotted_is_refused():
    results = studies.load("misspecified")
    with pytest.raises(ValueError, match="measure must be 'found_three' or"):
        plot.study(results, "kl")
    with pytest.raises(ValueError, match="no rows"):
        plot.study(results.head(0))
    with pytest.raises(TypeError, match="a table from load or run"):
        plot.study("paper")
