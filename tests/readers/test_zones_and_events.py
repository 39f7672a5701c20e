"""Hours are those of the data's own zone, and a table of dives keeps every dive."""

import io

import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk

RUN = {"n_states": 2, "chains": 1, "iterations": 100, "warmup": 50, "seed": 1}
CLOCKS = pd.date_range("2020-01-01", periods=480, freq="h")
AT_NOON = pd.DataFrame(
    {"step": np.random.default_rng(1).gamma(30, np.where(abs(CLOCKS.hour - 12) < 4, 100, 1))}
)


def fitted(data, family, **options):
    return rhk.start(data, family, rhk.Independent(), **RUN | options).wait()


def spelt(zone):
    return CLOCKS.strftime(f"%Y-%m-%d %H:%M:%S {zone}")


@pytest.mark.parametrize(
    ("times", "zone", "first"),
    [
        (CLOCKS.tz_localize("Australia/Darwin"), "Australia/Darwin", "2019-12-31 14:30"),
        (pd.to_datetime(spelt("+09:30")), "UTC+09:30", "2019-12-31 14:30"),
        (spelt("-03:00"), "UTC-03:00", "2020-01-01 03:00"),
        (spelt("AEST"), "UTC+10:00", "2019-12-31 14:00"),
        (spelt("Z"), "UTC", "2020-01-01"),
        (spelt("CST"), "CST", "2020-01-01"),
        (CLOCKS, "as in the data", "2020-01-01"),
    ],
)
def test_an_animal_that_moves_at_local_noon_is_shown_to(times, zone, first, tmp_path):
    table = AT_NOON.assign(time=times)
    rhk.save(fitted(table, rhk.StepAngle(), covariates="~ cycle(24h)"), tmp_path / "fit.nc")
    posterior = rhk.load(tmp_path / "fit.nc")
    assert rhk.data_of(posterior)["time"].values[0] == pd.Timestamp(first)
    hourly = rhk.budget(posterior, by="hour", draws=5)
    assert list(hourly.xs(2, level="state").query("mean > 0.5").index) == list(range(9, 16))
    assert hourly.attrs["timezone"] == zone
    shares = rhk.effects(posterior, draws=20).query("quantity == 'share' and state == 2")
    assert np.average(shares["value"], weights=shares["mean"]) == pytest.approx(12, abs=0.6)
    assert shares.attrs["covariate"] == f"time of day, {zone}"
    decoded = rhk.decode(posterior, draws=2)
    assert (rhk.to_table(decoded)["time"].dt.hour == CLOCKS.hour).all()
    assert rhk.to_table(decoded, beside=table)["modal"].notna().all()


def test_another_zone_is_reached_from_utc_unless_the_name_is_ambiguous():
    posterior = fitted(AT_NOON.assign(time=spelt("AEST")), rhk.StepAngle())
    hourly = rhk.budget(posterior, by="hour", timezone="Australia/Perth", draws=5)
    assert list(hourly.xs(2, level="state").query("mean > 0.5").index) == list(range(7, 14))
    unknown = fitted(AT_NOON.assign(time=spelt("IST")), rhk.StepAngle())
    with pytest.raises(ValueError, match="in IST, a name that does not tell its offset"):
        rhk.budget(unknown, by="hour", timezone="Asia/Kolkata")


def test_the_night_that_summer_time_ends_has_no_gap_and_no_duplicate():
    times = pd.date_range("2024-10-26", periods=48, freq="h", tz="Europe/Oslo")
    table = pd.DataFrame({"time": times.strftime("%Y-%m-%d %H:%M %Z"), "depth": np.sin(range(48))})
    read = rhk.read_series(table, quiet=True)["time"].values
    assert (read == times.tz_convert(None)).all()


def dives():
    rng = np.random.default_rng(1)
    is_long = np.repeat(rng.random(100) < 0.25, 4)
    duration = rng.lognormal(np.log(np.where(is_long, 240, 40)), 0.15)
    waits = np.cumsum(duration + 10) - duration
    start = pd.Timestamp("2020-08-20") + pd.to_timedelta(waits.round(), "s")
    return pd.DataFrame(
        {"time": start, "duration": duration, "depth": duration / 2 + rng.random(400)}
    ), is_long


@pytest.mark.parametrize("column", ["duration", "depth"])
@pytest.mark.parametrize("is_read", [True, False])
def test_every_dive_is_kept_and_the_budget_is_a_share_of_time(column, is_read):
    table, is_long = dives()
    data, name = table.sample(frac=1, random_state=0), "value" if is_read else column
    if is_read:
        data = rhk.read_series(
            io.BytesIO(data.to_csv(index=False).encode()), values=column, quiet=True
        )
    posterior = fitted(data, rhk.Streams({name: rhk.streams.LogNormal()}))
    np.testing.assert_allclose(rhk.data_of(posterior)[name], table[column])
    of_time = table["duration"][is_long].sum() / table["duration"].sum()
    assert rhk.budget(posterior, draws=5).loc[2, "mean"] == pytest.approx(of_time, abs=1e-3)
    of_dives = rhk.budget(posterior, weights=False, draws=5)
    assert of_dives.loc[2, "mean"] == pytest.approx(is_long.mean(), abs=1e-3)
    assert of_dives.attrs["whole"] == "events"


def test_weights_may_be_named_for_a_table_without_times():
    table, is_long = dives()
    posterior = fitted(table[["duration"]], rhk.Streams({"duration": rhk.streams.LogNormal()}))
    found = rhk.budget(posterior, weights="duration", draws=5).loc[2]
    assert found["mean"] == pytest.approx(np.average(is_long, weights=table["duration"]), abs=1e-3)
    assert found["rows"] == 400
    with pytest.raises(ValueError, match="none negative"):
        rhk.budget(posterior, weights=-table["duration"].to_numpy())


def test_only_irregular_rows_with_telling_names_are_taken_for_events():
    table = dives()[0]
    with pytest.raises(ValueError, match="such as a dive, give events=True"):
        rhk.read_series(table[["time", "depth"]])
    with pytest.raises(ValueError, match="not on one regular schedule"):
        rhk.read_series(table, events=False)
    told = rhk.read_series(table[["time", "depth"]], events=True, max_gap="330s", quiet=True)
    assert told.sizes["row"] == 400
    assert told["sequence"][-1] == (table["time"].diff() > pd.Timedelta("330s")).sum() > 0
    hourly = table.assign(time=CLOCKS[:400]).drop(index=[7, 8])
    assert rhk.read_series(hourly, quiet=True).sizes["row"] == 400
