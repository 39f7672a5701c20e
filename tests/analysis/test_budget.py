import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk

from .models import held_at, normal_states

PARAMETERS = normal_states([0, 30])  # so far apart that every row's state is known


@pytest.fixture(scope="module")
def table():
    """Two simulated animals, out of order. Al is active from 8 to 16 h, and Bo from 8 to 10 h."""
    times = pd.date_range("2024-01-27", periods=240, freq="h")
    table = pd.concat(pd.DataFrame({"id": name, "time": times}) for name in ("Al", "Bo"))
    hours, last = table["time"].dt.hour, np.where(table["id"] == "Al", 16, 10)
    active = (hours >= 8) & (hours < last)
    table["depth"] = 30 * active + np.random.default_rng(0).normal(size=480)
    table["weather"] = np.where(hours < 12, "fog", "sun")
    return table.sample(frac=1, random_state=1).reset_index(drop=True)


@pytest.fixture(scope="module")
def posterior(table):
    return held_at(rhk.Normal(), PARAMETERS, rhk.read_series(table, values="depth", quiet=True))


def active(posterior, **options):
    return rhk.budget(posterior, draws=5, **options)["mean"].xs(2, level="state")


def test_shares_are_counted_by_animal_hour_and_month(posterior):
    assert rhk.budget(posterior)["mean"].tolist() == pytest.approx([38 / 48, 10 / 48])
    for by in ("id", "animal"):
        assert active(posterior, by=by).to_dict() == pytest.approx({"Al": 8 / 24, "Bo": 2 / 24})
    assert active(posterior, by="hour").tolist() == [0] * 8 + [1] * 2 + [0.5] * 6 + [0] * 8
    assert active(posterior, by=["id", "hour"])["Bo"].tolist() == [0] * 8 + [1] * 2 + [0] * 14
    assert rhk.budget(posterior, by="month")["rows"].unstack()[1].to_dict() == {1: 240, 2: 240}
    assert active(posterior, by="hour", timezone="Asia/Tokyo").idxmax() == 17


def test_a_column_of_the_source_table_follows_its_rows(posterior, table):
    found = active(posterior, by="weather", beside=table)
    assert found.to_dict() == pytest.approx({"fog": 6 / 24, "sun": 4 / 24})
    classes = pd.cut(rhk.data_of(posterior)["value"].values, [-99, 15, 99], labels=["low", "high"])
    assert active(posterior, by=classes).to_dict() == {"low": 0, "high": 1}
    both = active(posterior, by=["id", classes, np.arange(480) < 9999])
    assert both.droplevel(2).unstack().to_numpy().tolist() == [[0, 1], [0, 1]]


def test_behaviours_keep_their_names_and_order(posterior):
    budget = rhk.budget(rhk.behaviours(posterior, names=["rest", "active"]), by="id")
    assert budget.loc["Al"].index.tolist() == ["rest", "active"]
    assert budget.loc[("Al", "active"), "mean"] == pytest.approx(1 / 3)


def test_missing_rows_are_not_counted():
    values = np.r_[np.zeros(30), np.full(50, np.nan), np.full(10, 30.0)]
    budget = rhk.budget(held_at(rhk.Normal(), PARAMETERS, values))
    assert budget["mean"].tolist() == [0.75, 0.25] and budget["rows"].tolist() == [40, 40]


def test_intervals_cover_the_true_shares():
    blurred = normal_states([0, 1.5])
    data = rhk.simulate(rhk.Normal(), blurred, 100, sequences=200, seed=1)
    posterior = held_at(rhk.Normal(), blurred, data)
    budget = rhk.budget(posterior, by="sequence", level=0.8).xs(2, level="state")
    truth = (data["true_state"] == 2).values.reshape(200, 100).mean(axis=1)
    inside = ((budget["lower"] <= truth) & (truth <= budget["upper"])).mean()
    assert 0.8 - 0.085 < inside < 0.95  # Three standard errors; whole counts add ties at the ends.


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": "weather"}, "no column 'weather'.*beside="),
        ({"by": [1, 2, 3]}, "one value for each of the 480 rows"),
        ({"by": "value"}, "pandas.cut"),
        ({"by": "hour", "timezone": "Mars"}, "is unknown"),
        ({"level": 95}, "level"),
    ],
)
def test_a_wrong_argument_names_its_cure(posterior, options, words):
    with pytest.raises(ValueError, match=words):
        rhk.budget(posterior, **options)


def test_hours_need_times():
    with pytest.raises(ValueError, match="needs dates and times"):
        rhk.budget(held_at(rhk.Normal(), PARAMETERS, length=50), by="hour")
