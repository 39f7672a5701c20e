"""The app's runs on disk."""

import errno
import os
import stat
from dataclasses import replace

import pytest
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_widgets import ExportPanel
from repulsive_hmm_widgets.panels import downloads
from repulsive_hmm_widgets.panels.saved import SavedRuns
from repulsive_hmm_widgets.state import archive, sources
from repulsive_hmm_widgets.state.archive import Archive
from repulsive_hmm_widgets.state.runs import Fit, Sweep, new_key
from repulsive_hmm_widgets.state.shared import SharedState

from .visits import NASTY, Visit, collar_csv

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def fit():
    source = sources.Readable("collar.csv", collar_csv(ids=("007", NASTY), rows=20))
    subject = sources.read(source, None, {"units": "m", "keep": ["temp"]})[0]
    subject, prior = replace(subject, covariates=("temp",)), rhk.Independent()
    options = {"n_states": 2, "warmup": 0, "iterations": 10, "chains": 1, "seed": 1}
    run = rhk.start(subject.data, subject.emission, prior, covariates=["temp"], **options)
    return Fit("Run 1", subject, run.wait(), prior)


def saved_by_a_server(folder, *fits, owner="1-1"):
    """Return an archive that has saved these, its page, and what it reported."""
    keeper, shared, reports = Archive(folder), SharedState(), []
    keeper._owner = owner  # No living process began at that time.
    keeper.watch(shared, reports.append)
    for each in fits:
        shared.keep(each)
        keeper.save()
    return keeper, shared, reports


def offered(folder):
    return [each.key for each in Archive(folder).offers(SharedState())]


def test_a_run_comes_back_with_all_that_belongs_to_it(fit, tmp_path):
    keeper, shared, _ = saved_by_a_server(tmp_path / "runs", fit)
    result = xr.Dataset({"probability": ("threshold", [0.25])}, {"threshold": [0.5]})
    shared.sweeps = (Sweep(fit.subject, rhk.Strauss(-3, 0.5), result),)
    shared.timezones = {"collar.csv": "Africa/Nairobi"}
    shared.choose(count=2, names={2: ("rest", NASTY)}, labels={3: ("Row 3:", "rest")}, by="sex")
    keeper.save()
    for path in [tmp_path / "runs", *tmp_path.rglob("runs/**/*")]:
        assert stat.S_IMODE(path.stat().st_mode) == (0o700 if path.is_dir() else 0o600)

    visit = Visit(SavedRuns(ExportPanel(), Archive(tmp_path / "runs")))
    visit.panel.begin()
    assert f"behaviours rest, {NASTY}" in visit.widget("Saved runs").labels[0]
    visit.press("Open")
    again = visit.panel._shared
    assert again.fit.posterior.identical(fit.posterior) and again.choices == shared.choices
    assert again.timezone == "Africa/Nairobi" and again.sweep_for_report().result.equals(result)
    for make in (downloads.script_file, downloads.behaviour_table):
        assert make(again) == make(shared)


def test_a_living_server_s_runs_are_left_alone_and_one_alone_takes_over(fit, tmp_path, monkeypatch):
    other = replace(fit, key=new_key())
    saved_by_a_server(tmp_path, other, owner=archive._owner_with(os.getppid()))
    (tmp_path / "run-notes.txt").write_text("mine")
    monkeypatch.setattr(archive, "MOST_RUNS", 1)
    saved_by_a_server(tmp_path, fit)
    assert offered(tmp_path) == [fit.key] and len(list(tmp_path.iterdir())) == 3

    first, second = Archive(tmp_path), Archive(tmp_path)
    second._owner = "2-2"
    first.open(fit.key)
    for action in (second.open, second.discard):
        with pytest.raises(FileNotFoundError, match="Another explorer"):
            action(fit.key)


def test_the_oldest_runs_give_way_but_never_one_that_is_open(fit, tmp_path, monkeypatch):
    old, newer, newest, extra = (replace(fit, key=new_key()) for _ in range(4))
    saved_by_a_server(tmp_path, old, newer)
    size = sum(each.stat().st_size for each in tmp_path.glob("*/*"))
    monkeypatch.setattr(archive, "MOST_BYTES", 1.2 * size)
    saved_by_a_server(tmp_path, newest, owner="2-2")
    assert offered(tmp_path) == [newer.key, newest.key]
    monkeypatch.setattr(archive, "MOST_BYTES", 0.7 * size)
    reports = saved_by_a_server(tmp_path, old, extra, owner="3-3")[2]
    assert offered(tmp_path) == [old.key] and "The runs that are open take over" in reports[0]


def test_a_full_disk_is_reported_and_loses_nothing(fit, tmp_path, monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    keeper, shared, reports = saved_by_a_server(tmp_path, fit)
    longer = replace(fit, posterior=rhk.resume(fit.posterior, 20, background=True).wait())
    shared.keep(longer)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", refuse)
        keeper.save()
    (file,) = tmp_path.glob("*/*.nc")
    assert "Run 1 is not saved" in reports[0] and "No space" in keeper.outcome
    assert shared.fit is longer and rhk.load(file).identical(fit.posterior)
    keeper.save(at_once=True)
    assert reports[1:] == [""] and rhk.load(file).identical(longer.posterior)


def test_a_stale_tab_overwrites_neither_draws_nor_names(fit, tmp_path):
    keeper, _, _ = saved_by_a_server(tmp_path, fit)
    keeper.watch(later := SharedState(), pytest.fail)
    later.keep(replace(fit, posterior=rhk.resume(fit.posterior, 20, background=True).wait()))
    later.choose(count=2, names={2: ("a", "b")})
    keeper.save()
    keeper.release(later)
    for _ in range(2):
        keeper.save()
    again, extras = Archive(tmp_path).open(fit.key)
    assert again.iterations == 20 and extras.choices.cut == (2, ("a", "b"))


def test_discarding_asks_twice_and_a_damaged_run_spares_the_others(fit, tmp_path):
    damaged = replace(fit, key=new_key(), name="Run 2")
    saved_by_a_server(tmp_path, fit, damaged)
    next(tmp_path.glob(f"*{damaged.key}*/*.nc")).write_bytes(b"\x89HDF\r\n\x1a\n")
    visit = Visit(SavedRuns(ExportPanel(), Archive(tmp_path)))
    visit.panel.begin()
    visit.press("Open")
    assert list(visit.panel.posteriors) == ["Run 1"] and "cannot be opened" in visit.text

    visit.panel.begin()
    visit.press("Discard")
    assert len(offered(tmp_path)) == 2
    visit.press("Press again to delete 1 run")
    assert offered(tmp_path) == [fit.key]


def test_a_posterior_that_was_only_looked_at_is_not_copied(gentle, tmp_path):
    keeper, shared, _ = saved_by_a_server(tmp_path / "runs", Fit.of("fit.nc", gentle))
    assert not (tmp_path / "runs").exists()
    shared.choose(count=2)
    keeper.save()
    assert len(offered(tmp_path / "runs")) == 1
