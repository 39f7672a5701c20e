import holoviews as hv
import numpy as np
import pytest
from scipy import stats

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit import plot

from .conftest import TWO_STATES
from .reading import labelled, layers, option


def chances_by_row(draws, length):
    """Each draw's chances of the states at each row, as (row, draw, state)."""
    chances = [draws["initial"].values]
    for _ in range(length - 1):
        chances.append(np.einsum("di,dij->dj", chances[-1], draws["transition"].values))
    return np.array(chances)


def area_of(histogram):
    return (histogram["density"] * np.diff(histogram.edges)).sum()


@pytest.mark.parametrize("row", [None, 0, -1])
def test_lines_and_bands_summarise_the_weighted_densities(normal, row):
    figure, draws = plot.densities(normal, level=0.8, row=row), rhk.relabel(normal)
    chances = chances_by_row(draws, 200)
    weights = chances.mean(axis=0) if row is None else chances[row]
    x, total = labelled(figure, "sum").dimension_values(0), 0
    for j, band in enumerate(layers(figure, hv.Area)):
        mu, sigma = (draws[name].values[:, j, None] for name in ("mu", "sigma"))
        heights = weights[:, j, None] * stats.norm.pdf(x, mu, sigma)
        np.testing.assert_allclose(labelled(figure, f"state {j + 1}")["density"], heights.mean(0))
        np.testing.assert_allclose(band.array()[:, 1:].T, np.quantile(heights, [0.1, 0.9], axis=0))
        total += heights.mean(axis=0)
    np.testing.assert_allclose(labelled(figure, "sum")["density"], total)


def test_short_sequences_are_weighted_by_where_they_start():
    parameters = TWO_STATES | {"initial": [0.0, 1.0]}
    figure = plot.mixture(rhk.Normal(), parameters, [np.array([0.0]), np.array([6.0, 1.0, 7.0])])
    x, y = labelled(figure, "state 2").array().T
    np.testing.assert_allclose(y, (1 + 1 + 0.8 + 0.65) / 4 * stats.norm.pdf(x, 6, 1.5))


def test_a_mixture_without_data_has_long_run_weights_and_resolves_a_narrow_state():
    figure = plot.mixture(rhk.Normal(), TWO_STATES | {"sigma": [0.001, 3]})
    x, y = labelled(figure, "state 1").array().T
    assert np.trapezoid(y, x) == pytest.approx(0.8, abs=0.01)
    assert not layers(figure, hv.Histogram)


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_zero_steps_have_a_bar_of_their_own(scale):
    state = {
        "step_mean": [50],
        "step_sd": [20],
        "zero_mass": [0.3],
        "initial": [1],
        "transition": [[1]],
    }
    data = rhk.simulate(rhk.StepAngle(), state, 4000, seed=1)
    figure, measure = (
        plot.mixture(rhk.StepAngle(), state, data, scale=scale),
        {"linear": np.asarray, "log": np.log10}[scale],
    )
    (bars,), (x, y) = layers(figure, hv.Histogram), labelled(figure, "sum").array().T
    assert np.trapezoid(y, measure(x)) == pytest.approx(0.7, abs=0.005)
    assert (bars["density"] * np.diff(measure(bars.edges))).sum() == pytest.approx(0.7, abs=0.02)
    assert "at zero" not in option(figure, "title")
    assert f"{int((data['step'] == 0).sum()):,} at zero" in option(
        plot.histogram(data, rhk.StepAngle()), "title"
    )
    (zeros,) = layers(figure, hv.Area)
    sides, top = zeros.dimension_values(0), zeros.dimension_values(2)[0]
    assert np.ptp(measure(sides)) * top == pytest.approx(0.3)
    assert option(figure, "xlim")[0] < sides[0] < sides[1] < bars.edges[0]
    assert top < option(figure, "ylim")[1]


def test_steps_and_angles_have_their_axes(animals):
    steps, angles = plot.densities(animals)
    assert (option(steps, "xlabel"), option(steps, "logx")) == ("step length (m)", True)
    assert option(angles, "xlabel") == "turning angle (rad)"
    x, y = labelled(angles, "sum").array().T
    assert np.trapezoid(y, x) == pytest.approx(1) == area_of(layers(angles, hv.Histogram)[0])


def test_angles_from_zero_to_two_pi_are_wrapped():
    data = np.column_stack([np.arange(1.0, 41), np.full(40, 1.4 * np.pi)])
    (bars,) = layers(plot.histogram(data, rhk.StepAngle(), columns="angle"), hv.Histogram)
    peak = bars["density"].argmax()
    assert bars.edges[peak] < -0.6 * np.pi < bars.edges[peak + 1]


def test_counts_are_drawn_at_whole_numbers(counts):
    figure = plot.densities(counts)
    (bars,), (x, y) = layers(figure, hv.Histogram), labelled(figure, "sum").array().T
    assert (bars.edges % 1 == 0.5).all() and (np.diff(x) == 1).all()
    assert y.sum() == pytest.approx(1, abs=0.03) and area_of(bars) == pytest.approx(1)


def test_rounded_values_make_no_comb_and_an_outlier_is_counted():
    values = np.append(np.repeat(np.arange(50) / 10, 40), 1e6)
    figure = plot.histogram(values, rhk.Normal())
    (bars,) = layers(figure, hv.Histogram)
    assert np.ptp(bars["density"]) < 1e-9 and bars.edges[-1] < 6
    assert "1 off the axis" in option(figure, "title")


def test_each_dimension_has_its_own_marginal(multivariate):
    figure = plot.densities(multivariate, columns="<i>@b</i>")
    x, y = labelled(figure, "state 2").array().T
    assert x[y.argmax()] == pytest.approx(40, abs=1)


def test_rows_of_the_transition_matrix_are_where_a_state_goes(normal):
    figure, mean = plot.transitions(normal), rhk.relabel(normal)["transition"].mean("draw")
    cell = layers(figure, hv.Rectangles)[0].select(state=2, next_state=1)
    assert cell["probability"] == pytest.approx(mean.values[1, 0])
    assert (cell["x0"] + cell["x1"], cell["y0"] + cell["y1"]) == pytest.approx((2, 4))
    assert (option(figure, "xlabel"), option(figure, "ylabel")) == ("to state", "from state")
    light = layers(figure, hv.Labels)[1]
    assert light[1, 2] == f"{mean.values[1, 0]:.2f}"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_states": 9}, r"visited N = 2.*n_states=9"),
        ({"columns": "speed"}, r"among \['value'\]"),
        ({"scale": "log"}, "positive measurements"),
        ({"level": 95}, "between 0 and 1"),
        ({"row": 200}, "from -200 to 199"),
    ],
)
def test_bad_arguments_are_explained(normal, options, message):
    with pytest.raises(ValueError, match=message):
        plot.densities(normal, **options)
