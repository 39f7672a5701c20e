"""A table means the same whether it is passed as data or read from a file. All is simulated."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.fitting.recipe import choices_for
from repulsive_hmm_kit.model.observations import observe
from repulsive_hmm_kit.support.categories import codes_of

HOURS = pd.date_range("2024-05-01", periods=600, freq="h", tz="UTC")
STEPS = np.random.default_rng(0).gamma(2, np.where(HOURS.hour < 12, 5, 100))
DAILY = pd.DataFrame({"time": HOURS, "step": STEPS})
TRACK = rhk.StepAngle(angles=False)
NAMES = ["Nº 1", "D´Arcy", "µ2", "Zoe\u0301", "007", "7", "1.0", "1.10", "1.1", "a  b", "Ｆ3"]


def saved(table, **options):
    return io.BytesIO(table.to_csv(**{"index": False} | options).encode())


def untidy_table(rng):
    """Animals with skipped, repeated and shuffled rows, under any usual names and spellings."""
    names = [[1, 2, 10], [1.0, 2.0, 10.0], ["007", "08", "9"], ["Ada", "Bo", "Cy"]][rng.integers(4)]
    times = HOURS[:80].tz_convert("Europe/Oslo")
    times = [times, times.tz_localize(None), times.astype(str), np.arange(80)][rng.integers(4)]
    id, time = rng.choice(["id", "ID", "animal", "Tag"]), rng.choice(["time", "Timestamp"])
    table = pd.concat([pd.DataFrame({id: name, time: times}) for name in names], ignore_index=True)
    table = table.assign(
        depth=np.where(rng.random(240) < 0.1, np.nan, rng.normal(size=240)),
        heat=rng.normal(size=240),
        wet=rng.random(240) < 0.5,
        cover=rng.choice(["open", "wood"], 240),
    )
    table = table[(rng.random(240) < 0.8) & ~table.index.isin(range(20, 50))]
    table = pd.concat([table, table[:2]]).sample(frac=1, random_state=rng)
    if rng.random() < 0.3:
        table = table.convert_dtypes(dtype_backend=rng.choice(["pyarrow", "numpy_nullable"]))
    return table.set_index(time) if rng.random() < 0.3 else table


@pytest.mark.parametrize("seed", range(16))
def test_a_table_and_its_file_give_the_same_observations(seed):
    pytest.importorskip("pyarrow")
    table, kept = untidy_table(np.random.default_rng(seed)), ["heat", "wet", "cover"]
    file = saved(table, index=bool(table.index.name))
    read = observe(rhk.read_series(file, keep=kept, quiet=True), rhk.Normal(), kept)
    passed = observe(table, rhk.Normal(), kept)
    assert passed.source.equals(read.source)
    assert_array_equal(passed.starts, read.starts)
    assert passed.starts.size == 5
    rows = passed.source["source_row"].values
    depths = table["depth"].to_numpy(float, na_value=np.nan)
    assert_array_equal(passed.values, np.where(rows < 0, np.nan, depths[rows]))
    assert all(each.dtype.kind in "ifUM" for each in passed.source.variables.values())
    for done in ("Sorted the rows", "Dropped 2 duplicate rows", "Filled the shorter gaps"):
        assert done in passed.source.attrs["account"]


@pytest.mark.parametrize(
    "form",
    [
        lambda table: pd.read_csv(saved(table)),
        lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
        lambda table: table.set_index("time")["step"].rename_axis(None),
        lambda table: table.to_dict("list"),
    ],
)
def test_times_in_any_form_order_the_rows_and_show_the_cycle(form):
    pytest.importorskip("pyarrow")
    data = form(DAILY.sample(frac=1, random_state=0))
    assert_allclose(observe(data, TRACK).values[:, 0], STEPS)
    assert rhk.recommend(data)["covariates"] == [rhk.Cycle("24h")]


def test_skipped_rows_are_missing_rows():
    missed = np.r_[False, np.random.default_rng(1).random(598) < 0.4, False]
    assert_array_equal(observe(DAILY[~missed], TRACK).values[:, 0], np.where(missed, np.nan, STEPS))
    reason = choices_for(DAILY[~missed], {})["emission"].extent
    assert f"Filled the shorter gaps with {missed.sum()} missing rows." in reason
    chain = {"mu": [0], "sigma": [1], "initial": [1], "transition": [[1]]}
    assert_array_equal(
        rhk.simulate(rhk.Normal(), chain, data=DAILY[~missed])["value"].isnull(), missed
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (DAILY.assign(time=HOURS.normalize()), "repeats an earlier time"),
        (DAILY.assign(time=HOURS.normalize(), step=np.eye(600)[5]), "Only 24 of the table's 600"),
        (DAILY.assign(time=HOURS.where(HOURS.hour < 20)), "Only 500 of the table's 600"),
    ],
)
def test_a_table_is_refused_and_not_thinned(table, message):
    with pytest.raises(ValueError, match=f"{message}.*time=False.*read_series"):
        rhk.recommend(table)
    assert rhk.read_series(table, time=False, quiet=True).sizes["row"] == 600


def test_an_id_that_numbers_the_rows_is_left_out():
    table = pd.DataFrame({"id": np.arange(1, 601), "temp": STEPS})
    assert list(rhk.recommend(table)["emission"].streams) == ["temp"]
    assert observe(table, rhk.Normal()).starts.tolist() == [0, 600]


def test_a_tidy_table_keeps_its_order_and_its_sequences():
    table = DAILY.assign(id=np.repeat(["b", "a"], 300), sequence=np.arange(600) // 150)
    for each in (table, table.drop(columns="time")):
        observations = observe(each, TRACK)
        assert_array_equal(observations.values[:, 0], STEPS)
        assert observations.starts.tolist() == [0, 150, 300, 450, 600]


def test_a_covariate_that_one_animal_comes_back_to_is_no_id():
    table = DAILY.assign(site=np.tile(np.repeat(["1", "2"], 50), 6))
    observations = observe(table, TRACK, ["site"])
    assert observations.starts.tolist() == [0, 600]
    assert_array_equal(observations.source["site"], table["site"])


@pytest.mark.parametrize("keep", ["animal", "visible", "month"])
def test_a_kept_column_keeps_its_role(keep):
    t = pd.date_range("2024-05-31", periods=48, freq="h")
    table = pd.DataFrame({"year": t.year, "month": t.month, "day": t.day, "hour": t.hour})
    table = table.assign(animal=np.repeat(["A", "B"], [40, 8]), lat=60.0, visible=True)
    table["lon"] = 10 + 1e-3 * np.arange(48) + (np.arange(48) >= 40)
    table.loc[[10, 11], ["visible", "lon"]] = [False, 14.0]
    track = rhk.read_track(table, keep=keep, quiet=True)
    assert track.drop_vars(keep).equals(rhk.read_track(table, quiet=True))
    assert round(float(track["step"].max())) == 56
    assert_array_equal(track[keep], table[keep])


@pytest.mark.parametrize("form", [lambda table: table, saved])
def test_names_stay_as_they_were_typed(form):
    names = np.repeat(NAMES, 3)
    table = pd.DataFrame({"id": names, "doing": names, "cover": names, "v": STEPS[:33]})
    table["code"] = np.tile(["007", "010", "7"], 11)
    series = rhk.read_series(form(table), label="doing", keep=["cover", "code"], quiet=True)
    if form is saved:  # In a file, a letter and its accent are put together.
        table = table.assign(**{n: table[n].str.normalize("NFC") for n in ("id", "doing", "cover")})
    for ours, theirs in {"id": "id", "label": "doing", "cover": "cover", "code": "code"}.items():
        assert_array_equal(series[ours], table[theirs].to_numpy()[series["source_row"]])


def test_a_category_is_found_however_it_is_spelt():
    assert codes_of([1, 1.0, "1", "1.0", True, "TRUE"], ("0", "1")).tolist() == [1] * 6
    assert codes_of([1.0, 0, "true"], ("False", "True")).tolist() == [1, 0, 1]
    assert codes_of([7, "7", "007", "1.1", 1.1], ("007", "1.10")).tolist() == [0, -1, 0, -1, 1]
    assert codes_of(["Zoe\u0301", "zoé"], ("Zoé",)).tolist() == [0, -1]
    wet = rhk.Streams({"wet": rhk.streams.Categorical(categories=[True, False])})
    assert observe({"wet": [True, False, False]}, wet).values[:, 0].tolist() == [0, 1, 1]


@pytest.mark.filterwarnings("error")
def test_the_missing_value_of_r_brings_no_warning():
    values = STEPS.copy()
    values.view(np.uint64)[10] = 0x7FF00000000007A2
    series = rhk.read_series(pd.Series(values), quiet=True)
    assert series["value"].values.view(np.uint64)[10] == np.array(np.nan).view(np.uint64)
    rhk.recommend(series)


def test_fit_says_how_it_took_a_batch_of_sequences():
    batch = np.random.default_rng(6).normal(size=(8, 60, 2))
    reason = choices_for(batch, {})["emission"].extent
    assert "8 rows of 60 frames with 2 columns, in 1 sequence" in reason
    assert "put them in a list" in reason
    assert (
        "480 rows with 2 columns, in 8 sequences" in choices_for(list(batch), {})["emission"].extent
    )


def test_the_first_column_of_a_table_of_points_is_not_passed_over():
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(STEPS / 1e3, STEPS / 1e4, crs=4326)
    table = geopandas.GeoDataFrame({"depth": STEPS, "heat": -STEPS}, geometry=points)
    with pytest.raises(ValueError, match=r"one column of values.*'depth', 'heat'"):
        observe(table, rhk.Normal())
    assert_array_equal(observe(table.drop(columns="heat"), rhk.Normal()).values, STEPS)


def test_a_column_with_another_ending_is_another_column():
    table = pd.DataFrame({"depth": STEPS, "speed (mean)": np.sqrt(STEPS)})
    with pytest.raises(ValueError, match=r"no column 'speed \(max\)'"):
        observe(table, rhk.Normal(), ["speed (max)"])
    with pytest.raises(ValueError, match=r"no column 'speed \(max\)'"):
        rhk.read_series(table, values="speed (max)")
    assert_array_equal(observe(table, rhk.Normal(), ["Speed"]).source["Speed"], np.sqrt(STEPS))
