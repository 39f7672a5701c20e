"""Results meet a table's rows, and new data a model's columns, by name. All is simulated."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.model.observations import observe

pytestmark = pytest.mark.filterwarnings("ignore::repulsive_hmm_kit.SamplingWarning")

RNG = np.random.default_rng(3)
ACTIVE = np.cumsum(RNG.random(120) < 0.2) % 2
TABLE = pd.DataFrame(
    {
        "id": np.repeat(["007", "08"], 60),
        "time": np.tile(pd.date_range("2024-01-01", periods=60, freq="h"), 2),
        "odba": RNG.normal(10 + 20 * ACTIVE),
        "temp": RNG.normal(size=120),
        "truth": ACTIVE + 1,
    }
)
SHUFFLED, UNTIMED = TABLE.sample(frac=1, random_state=0), TABLE.drop(columns="time")
KNOWN = {"mu": [10, 30], "sigma": [1, 1], "initial": [0.5] * 2, "transition": [[0.5] * 2] * 2}


def read(table, values="odba", **options):
    return rhk.read_series(table, values=values, quiet=True, **options)


def decoded(data):
    return rhk.decode(KNOWN, data=data, emission=rhk.Normal())


def fitted(data, family):
    options = {"n_states": 2, "chains": 1, "iterations": 60, "warmup": 60, "progress": False}
    return rhk.sample(data, family, rhk.Independent(), seed=1, **options)


@pytest.mark.parametrize(
    "beside",
    [
        SHUFFLED,
        SHUFFLED.set_index(["id", "time"]),
        SHUFFLED.astype({"id": int}).rename(columns={"id": "animal", "time": "timestamp"}),
        SHUFFLED.assign(time=SHUFFLED["time"].dt.strftime("%m/%d/%Y %H:%M")),
        SHUFFLED.assign(time=SHUFFLED["time"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")),
        SHUFFLED.assign(odba=np.log(SHUFFLED["odba"]).round(2)),
        SHUFFLED.drop(columns="odba"),
    ],
)
def test_rows_are_matched_by_id_and_time(beside):
    whole = rhk.to_table(decoded(read(TABLE)), beside=beside)
    assert_array_equal(whole["viterbi"], beside["truth"])
    one = rhk.to_table(decoded(read(TABLE[60:])), beside=beside)["viterbi"].fillna(0)
    assert_array_equal(one, np.where(SHUFFLED.index >= 60, beside["truth"], 0))


def test_values_tell_apart_the_rows_that_times_do_not():
    table = rhk.to_table(decoded(TABLE[60:][["time", "odba"]]), beside=TABLE)
    assert table["viterbi"].fillna(0).tolist() == [0] * 60 + TABLE["truth"][60:].tolist()


@pytest.mark.parametrize("data", [read(UNTIMED), TABLE["odba"], TABLE["odba"].to_numpy()])
def test_rows_without_times_are_checked_by_their_values(data):
    assert_array_equal(rhk.to_table(decoded(data), beside=UNTIMED)["viterbi"], TABLE["truth"])
    for beside in (UNTIMED.sort_values(["id", "temp"]), UNTIMED[["id", "temp"]]):
        with pytest.raises(ValueError, match="cannot be matched"):
            rhk.to_table(decoded(data), beside=beside)


@pytest.mark.parametrize(
    ("data", "beside", "fault"),
    [
        (TABLE, TABLE[:100], "lacks 20 of their 120"),
        (TABLE[60:], TABLE[:60], "lacks 60"),
        (UNTIMED[60:], UNTIMED, "ids differ"),
        (TABLE[60:].drop(columns="id"), TABLE[:60], "column 'odba' are not theirs"),
        (TABLE[60:].drop(columns="id"), TABLE.drop(columns="odba"), "neither"),
    ],
)
def test_another_table_is_refused(data, beside, fault):
    with pytest.raises(ValueError, match=fault):
        rhk.to_table(decoded(read(data)), beside=beside)


def test_values_in_the_order_of_a_table_that_was_sorted_are_refused():
    result = decoded(SHUFFLED[["id", "time", "odba"]])
    with pytest.raises(ValueError, match="sorted by id and time"):
        rhk.agreement(result, SHUFFLED["truth"].to_numpy())
    labelled = SHUFFLED[["id", "time", "odba"]].assign(label=SHUFFLED["truth"])
    assert rhk.agreement(decoded(labelled)).accuracy == 1


def test_a_budget_and_new_data_go_by_names():
    posterior = fitted(read(TABLE[60:].rename(columns={"odba": "odba (g)"})), rhk.Normal())
    shares = rhk.budget(posterior, by="truth", beside=SHUFFLED, draws=5)
    assert shares["mean"].tolist() == [1, 0, 0, 1]
    assert shares["rows"].sum() == 2 * 60
    assert_array_equal(rhk.decode(posterior, data=SHUFFLED, draws=5)["viterbi"], TABLE["truth"])
    other_unit, draw = {"odba (mg)": TABLE["odba"]}, posterior.isel(chain=0, iteration=-1)
    for new in (read(TABLE, "temp"), TABLE["temp"], TABLE[["temp"]], other_unit):
        with pytest.raises(ValueError, match="fitted (to 'odba'|in g)"):
            rhk.decode(posterior, data=new)
        with pytest.raises(ValueError, match="fitted (to 'odba'|in g)"):
            rhk.log_likelihood(new, rhk.Normal(), draw)


def test_the_column_that_fit_calls_value_is_found_under_its_own_name():
    family, original = rhk.Streams({"value": rhk.streams.Normal()}), read(TABLE)
    assert_array_equal(observe(TABLE, family, (), original).values[:, 0], TABLE["odba"])
    for new in (read(TABLE, "temp"), TABLE["temp"], TABLE[["temp"]]):
        with pytest.raises(ValueError, match="'odba'"):
            observe(new, family, (), original)


def test_several_columns_are_put_in_order():
    family, original = rhk.MultivariateNormal(), read(TABLE, ["odba", "temp"])
    expected, swapped = original["value"].values, read(TABLE, ["temp", "odba"])
    for new in (swapped, SHUFFLED, TABLE[["temp", "odba"]]):
        assert_array_equal(observe(new, family, (), original).values[:, 0], expected)
    assert_array_equal(observe([original, swapped], family).values[120:, 0], expected)
    with pytest.raises(ValueError, match="takes the columns 'odba', 'temp'"):
        observe(read(TABLE, ["odba", "truth"]), family, (), original)


def recording(calling, **options):
    soundfile, on, file = pytest.importorskip("soundfile"), np.repeat(calling, 16800), io.BytesIO()
    noise = np.random.default_rng(0).normal(0, 0.005, on.size)
    soundfile.write(file, noise + 0.3 * on * np.sin(np.arange(on.size)), 12000, format="WAV")
    return rhk.read_audio(file, quiet=True, **options)


def test_a_second_recording_is_projected_on_the_fitted_components():
    calling, family = np.arange(12) % 6 < 2, rhk.MultivariateNormal()
    whole, calls = recording(calling), recording(calling[:2], components=3)
    posterior = fitted(whole, family)
    assert "data_cepstra" not in posterior
    result = rhk.decode(posterior, data=calls, draws=5)
    assert_allclose(result["value"], whole["value"][:2], atol=1e-8)
    assert_array_equal(result["modal"], rhk.decode(posterior, draws=5)["modal"][:2])
    assert_allclose(observe([whole, calls], family).values[12:], whole["value"][:2], atol=1e-8)

    with pytest.raises(ValueError, match="10.0 as its high_pass"):
        rhk.decode(posterior, data=recording(calling[:2], high_pass=500))
    older = posterior.drop_vars("data_mean_cepstrum")
    assert_array_equal(rhk.decode(older, data=whole, draws=5)["value"], whole["value"])
    with pytest.raises(ValueError, match="fit it again"):
        rhk.decode(older, data=calls)


def test_values_that_differ_only_in_sign_do_not_vouch_for_a_shuffled_table():
    table = pd.DataFrame({"turn": 2.0 * ACTIVE - 1})
    result = decoded(table)
    assert len(rhk.to_table(result, beside=table)) == len(table)
    with pytest.raises(ValueError, match="'turn' are not theirs"):
        rhk.to_table(result, beside=table.sample(frac=1, random_state=0))
