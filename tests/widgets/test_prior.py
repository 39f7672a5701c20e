import holoviews as hv
import numpy as np
import pytest
from bokeh.models import Legend

import repulsive_hmm_kit as rhk
from repulsive_hmm_widgets import DataPanel, PriorPanel
from repulsive_hmm_widgets.display.figure_updates import outline, update_figure

from .visits import Visit

GEYSER = rhk.datasets.geyser()
RULE = rhk.choose_threshold(GEYSER, rhk.Normal())


@pytest.fixture
def visit():
    return Visit(PriorPanel(GEYSER, prior=rhk.Strauss(max_states=6)))


def test_the_penalty_is_a_share_of_the_time_points_observed():
    values = np.append(np.arange(200.0), [np.nan] * 200)
    shares = [{}, {"share": 0.07}, {"share": 1}, {"share": 1e-6}]
    assert [rhk.choose_penalty(values, rhk.Normal(), **s) for s in shares] == [-5, -14, -200, -1]
    with pytest.raises(ValueError, match="For 2.5%, write 0.025"):
        rhk.choose_penalty(values, rhk.Normal(), share=2.5)


def test_the_sliders_start_where_the_library_would(gentle):
    panel = PriorPanel(rhk.datasets.earthquakes(), rhk.Poisson(), rhk.Strauss(max_states=5))
    assert panel.prior == rhk.prior_of(gentle)
    assert [slider.value for slider in Visit(panel).sliders] == [2, panel.prior.threshold]


def test_the_sliders_set_the_prior_and_the_plots_follow(visit):
    penalty, threshold = visit.sliders
    penalty.value, threshold.value = 15, 12.5
    prior = rhk.Strauss(-15, 12.5, max_states=6)
    assert visit.panel.prior == prior
    assert "15, or 5.02% of the rows" in visit.text and "12.5 min" in visit.text
    bars = visit.plots["Prior on the number of states"].get(0)
    expected = rhk.prior_p_states(GEYSER, rhk.Normal(), prior)
    np.testing.assert_array_equal(bars["probability"], expected)
    assert "threshold: 12.5" in [each.label for each in next(iter(visit.plots.values()))]

    visit.press("Back to automatic")
    assert visit.panel.prior == rhk.Strauss(-7, RULE.value, max_states=6)
    assert (penalty.value, threshold.value) == (7, RULE.value)


def test_a_typed_value_may_lie_beyond_the_slider(visit):
    visit.set("Penalty", 1e4)
    visit.set("Threshold", 0.004)
    assert visit.panel.prior == rhk.Strauss(-1e4, 0.004, max_states=6)
    assert all(each.start <= each.value <= each.end for each in visit.sliders)


@pytest.mark.parametrize(
    ("label", "value", "words"),
    [("Penalty", -3, "Did you mean 3"), ("Threshold", 0, "threshold"), ("Most", 0, "from 1 to")],
)
def test_an_impossible_value_is_refused_and_put_back(visit, label, value, words):
    prior, before = visit.panel.prior, visit.widget(label).value
    visit.set(label, value)
    assert words in visit.text and 'role="alert"' in visit.markup
    assert (visit.panel.prior, visit.widget(label).value) == (prior, before)


def test_the_independent_switch_remembers_the_sliders(visit):
    visit.sliders[0].value = 12
    visit.set("Prior", rhk.Independent)
    assert visit.panel.prior == rhk.Independent(6)
    assert all(slider.disabled for slider in visit.sliders)
    assert "Draws from the independent prior" in visit.plots
    visit.set("Prior", rhk.Strauss)
    assert visit.panel.prior.log_penalty == -12


def test_the_log_scale_has_a_threshold_of_its_own(visit):
    visit.sliders[1].value = 20
    visit.tick("Log scale")
    rule = rhk.choose_threshold(GEYSER, rhk.Normal(), scale="log")
    assert visit.panel.prior == rhk.Strauss(-7, rule.value, max_states=6, scale="log")
    assert f"a factor of {np.exp(rule.value):.3g}" in visit.text
    visit.set("Threshold", 2)
    assert visit.panel.prior.threshold == np.log(2) and "a factor of 2" in visit.text
    visit.set("Threshold", 0.5)
    assert "more than 1" in visit.text and visit.widget("Threshold").value == 2


def test_the_sliders_and_plots_are_on_the_scale_that_the_library_chooses():
    steps = {"step": np.random.default_rng(0).gamma(4, np.repeat([1, 30, 400], 40))}
    model = steps, rhk.StepAngle(angles=False), rhk.Strauss(max_states=3)
    run = rhk.start(*model, warmup=0, iterations=1, chains=1)
    fitted, visit = rhk.prior_of(run.wait()), Visit(PriorPanel(*model))
    assert fitted.scale == "log" and visit.panel.prior == fitted
    assert visit.sliders[1].value == fitted.threshold and visit.widget("Log scale").value
    assert f"Threshold: a factor of {np.exp(fitted.threshold):.3g}" in visit.text
    distances = visit.plots["Distances between pairs of observations"]
    assert "log" in distances.get_dimension("distance").pprint_label

    visit.sliders[1].value = 0.5
    assert visit.panel.prior == rhk.Strauss(-3, 0.5, 3, "log")
    visit.press("Back to automatic")
    assert visit.panel.prior == fitted and visit.widget("Back to automatic").disabled
    visit.tick("Log scale", False)
    assert visit.panel.prior == rhk.Strauss(-3, rhk.choose_threshold(*model[:2]).value, 3)
    visit.tick("Log scale")
    assert visit.panel.prior == fitted


def test_distinct_has_a_strength_and_no_sliders(visit):
    visit.set("Prior", rhk.Distinct)
    assert visit.panel.prior == rhk.Distinct(None, 6) and not visit.sliders and not visit.plots
    visit.set("Strength", 0.2)
    visit.set("Strength", -1)
    assert "strength must be 0 or more" in visit.text and visit.widget("Strength").value == 0.2
    assert visit.panel.prior == rhk.Distinct(0.2, 6)
    visit.set("Strength", None)
    assert visit.panel.prior == rhk.Distinct(None, 6)


def test_negative_data_have_no_log_scale():
    visit = Visit(PriorPanel(GEYSER["value"].values - 70, prior=rhk.Strauss(max_states=3)))
    visit.tick("Log scale")
    assert 'role="alert"' in visit.markup
    assert visit.panel.prior.scale == "linear" and not visit.widget("Log scale").value


def test_repelling_another_parameter_is_kept_and_shows_no_distances():
    visit = Visit(PriorPanel(GEYSER, prior=rhk.Strauss(threshold=2, max_states=3, on="sigma")))
    visit.sliders[1].value = 3
    assert visit.panel.prior == rhk.Strauss(-7, 3, max_states=3, on="sigma")
    assert not any(title.startswith("Distances") for title in visit.plots)


def test_new_data_bring_their_own_automatic_values():
    data = Visit(DataPanel())
    prior = Visit(PriorPanel(data.panel))
    prior.sliders[1].value = 20
    data.set("An example", "Earthquakes: 107 yearly counts")
    rule = rhk.choose_threshold(rhk.datasets.earthquakes(), rhk.Poisson())
    assert prior.panel.prior == rhk.Strauss(-2, rule.value)
    assert prior.sliders[1].value == rule.value


def _of_prior(plot, scale="linear"):
    factor = 1 if scale == "linear" else 0.01
    priors = [rhk.Strauss(a, d * factor, 8, scale) for a, d in [(-9, 15), (-0.5, 4)]]
    return lambda *_: [plot(GEYSER, rhk.Normal(), prior) for prior in priors]


def _of_chains(plot, *arguments, lengths=(300, 1500)):
    return lambda run: [plot(run.isel(iteration=slice(n)), *arguments) for n in lengths]


@pytest.mark.parametrize(
    "pair",
    [
        lambda _: [rhk.plot.distances(RULE, threshold) for threshold in (3, 60)],
        _of_prior(rhk.plot.prior_draws),
        _of_prior(rhk.plot.prior_draws, "log"),
        _of_prior(rhk.plot.prior_p_states),
        _of_chains(rhk.plot.p_states),
        _of_chains(rhk.plot.traces, "n_states", lengths=(0, 1500)),
        _of_chains(rhk.plot.traces, "log_likelihood"),
    ],
)
def test_an_updated_figure_is_the_figure_that_rendering_gives(pair, gentle):
    first, second = pair(gentle)
    assert outline(first) and outline(first) == outline(second)
    updated, expected = (hv.render(plot, backend="bokeh") for plot in (first, second))
    update_figure(updated, second)

    for ours, theirs in zip(updated.renderers, expected.renderers, strict=True):
        assert set(ours.data_source.data) == set(theirs.data_source.data)
        for name, values in theirs.data_source.data.items():
            np.testing.assert_allclose(ours.data_source.data[name], values)

    def frame(figure):
        labels = [item.label.value for each in figure.select(Legend) for item in each.items]
        ticks = [
            (getattr(axis.ticker, "ticks", None), axis.major_label_overrides)
            for axis in figure.axis
        ]
        return figure.title.text, labels, ticks

    def ends(figure):
        return [(each.start, each.end) for each in (figure.x_range, figure.y_range)]

    assert frame(updated) == frame(expected)
    np.testing.assert_allclose(ends(updated), ends(expected))
