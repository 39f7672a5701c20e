import holoviews as hv
import numpy as np
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import plot

from ..analysis.models import held_at, normal_states
from .conftest import HOSTILE
from .reading import labelled, layers, printed
from .test_rendering import assert_tidy, no_logged_warnings  # noqa: F401

NAMES = ["$a_$ <b>{}", "fast"]


@pytest.fixture(scope="module")
def named(animals):
    return rhk.behaviours(animals, 2, names=NAMES)


@pytest.mark.parametrize(
    "name",
    [
        "behaviours",
        "budget",
        "densities",
        "transitions",
        "states",
        "uncertainty",
        "series",
        "track",
    ],
)
def test_plots_of_states_show_behaviours_by_name(named, name, no_logged_warnings):  # noqa: F811
    has_powers = name in ("behaviours", "densities", "series")  # which are set as mathematics
    figure = getattr(plot, name)(named, **{"scale": "linear"} if has_powers else {})
    assert hv.render(figure, backend="bokeh").toolbar.tools
    words = printed(figure)
    assert set(NAMES) <= set(words) and "state 1" not in words


def test_branches_stand_over_their_states_and_join_at_their_overlap():
    tree = plot.behaviours(held_at(rhk.Normal(), normal_states([0, 1, 4])))[0, 0]
    leaves = [each.dimension_values(0)[0] for each in layers(tree, hv.Scatter)]
    assert leaves == pytest.approx([0, 1, 4], abs=0.25)
    level = [c for c in layers(tree, hv.Curve) if not np.ptp(c.dimension_values(1)) and not c.label]
    # 2 Phi(-1/2); and, by quadrature, the mixture of the first two against the third.
    assert [c.dimension_values(1)[0] for c in level] == pytest.approx([0.617, 0.095], abs=0.025)
    assert {"2 groups", "3 groups", "2 behaviours"} <= set(printed(tree))


def test_a_budget_shows_its_table(animals, named):
    table = rhk.budget(named, by="hour", draws=20)
    marks = labelled(plot.budget(table), "fast")
    expected = table.xs("fast", level="state")
    assert marks.dimension_values(0).tolist() == list(range(24))
    for drawn, column in (("share", "mean"), ("lower", "lower"), ("upper", "upper")):
        np.testing.assert_allclose(marks.dimension_values(drawn), expected[column])
    assert any(word.startswith(HOSTILE[:9]) for word in printed(plot.budget(animals, by="id")))
    assert_tidy(plot.budget(animals, by=["id", "hour"], draws=20))


def test_a_second_cut_needs_the_posterior(named):
    with pytest.raises(ValueError, match="pass the posterior itself"):
        plot.behaviours(named, 3)
    with pytest.raises(TypeError, match="table of budget"):
        plot.budget(rhk.summary(named))
