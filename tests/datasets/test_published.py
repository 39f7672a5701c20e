import numpy as np
import pytest
from numpy.testing import assert_array_equal

from repulsive_hmm_kit import datasets


@pytest.fixture
def downloaded(shared, monkeypatch):
    monkeypatch.setenv("RHK_DATA", str(shared / "data"))


def test_buffalo(capsys):
    track = datasets.buffalo()
    assert track.sizes["row"] == 11_135
    assert track["x"].count() == 10_297
    assert (np.diff(track["time"]) > np.timedelta64(50, "m")).all()
    assert track["step"].units == "m"
    assert "Forrest" in track.credit
    assert capsys.readouterr().out == ""


def test_geyser():
    waiting = datasets.geyser()
    assert waiting["value"].shape == (299,)
    assert_array_equal(waiting["value"][:3], [80, 71, 57])
    assert datasets.geyser("duration")["value"][1] == 2.15
    assert datasets.geyser(["waiting", "duration"])["value"].shape == (299, 2)
    assert "Azzalini" in waiting.credit


def test_earthquakes():
    counts = datasets.earthquakes()
    assert_array_equal(counts["time"], range(1900, 2007))
    assert counts["value"].sum() == 2072
    assert "Zucchini" in counts.credit


def test_the_finch_is_quiet_and_then_sings():
    song = datasets.finch()
    assert song["value"].shape == (360, 2, 2) and "Nicholson" in song.credit
    loudness = song["cepstra"].sel(coefficient=0).max("frame").swap_dims(row="time")
    assert loudness.sel(time=slice(2, 4.7)).median() > loudness.sel(time=slice(0, 1.9)).max()


@pytest.mark.parametrize(
    ("name", "rows", "author"), [("muskox", 6825, "Beumer"), ("elk", 735, "Morales")]
)
def test_downloaded_tracks(name, rows, author, downloaded):
    track = getattr(datasets, name)()
    assert track.sizes["row"] == rows
    assert author in track.credit


def test_the_terns_are_labelled_each_second(with_terns):
    track = datasets.terns()
    assert track["x"].count() == 2384 and "Akeresola" in track.credit
    assert set(track["label"].values) - {""} == {"Foraging", "Travelling"}


def test_the_gannet_is_regular_and_labelled(downloaded):
    track = datasets.gannet()
    seconds = np.diff(track["time"]) / np.timedelta64(1, "s")
    assert np.abs(seconds[track["step"].notnull()[:-1]] - 10).max() <= 2
    assert set(track["label"].values) == {"", "flying", "on water", "diving"}
    speed = track["step"].groupby(track["label"]).mean()
    assert speed.sel(label="flying") > 5 * speed.sel(label="on water")

    every_fix = datasets.gannet(interval=None)
    assert every_fix.sizes["row"] == 3597
    assert (every_fix["label"] != "").sum() == 819
    assert (every_fix["step"] == 0).sum() == 381


@pytest.mark.parametrize("name", ["muskox", "gannet", "elk", "elk_file", "terns"])
def test_without_the_file_it_says_where_to_put_it(name):
    with pytest.raises(FileNotFoundError, match="put it in .*cache, or set RHK_DATA"):
        getattr(datasets, name)()
