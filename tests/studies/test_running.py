"""Resuming, slicing and refusing, with a cheap fit in place of the sampler."""

from dataclasses import replace

import pandas as pd
import pytest

from repulsive_hmm_kit import studies
from repulsive_hmm_kit.studies.__main__ import main
from repulsive_hmm_kit.studies.catalogue import STUDIES

QUIET = {"n_jobs": 1, "progress": False}
CELLS = {"departure": ["none", "outliers"], "method": ["strauss", "AIC", "BIC", "ICL"]}


class Fits:
    """Gives rows that depend on the data and the seed, and can fail at a chosen call."""

    def __init__(self):
        self.made, self.failures = [], {}

    def __call__(self, trial):
        data, cell, methods, _, seed = trial
        self.made.append((cell["departure"], methods[0]))
        if error := self.failures.get(len(self.made)):
            raise error
        if len(methods) > 1:
            return [{"n_states": 1 + (seed + k) % 6} for k in range(len(methods))]
        return [
            {"n_states": 1 + seed % 6, "threshold": data["step"].values[0], "diagnose_ok": True}
        ]


@pytest.fixture
def fits(monkeypatch):
    fits = Fits()
    monkeypatch.setitem(STUDIES, "misspecified", replace(STUDIES["misspecified"], fit=fits))
    return fits


@pytest.fixture
def path(tmp_path):
    return tmp_path / "results.csv"


def run(replications=2, **options):
    return studies.run("misspecified", replications, **QUIET | CELLS | options)


def test_a_slice_has_the_rows_of_the_whole(fits):
    whole = run(3).query("replication == 3 and departure == 'outliers' and method == 'BIC'")
    part = run([3], departure="outliers", method="BIC")
    pd.testing.assert_frame_equal(part, whole.reset_index(drop=True))


def test_a_table_is_extended_without_redoing_a_fit(fits, path):
    run(1, path=path, method="ICL")
    run(2, path=path)
    extended = run(3, path=path)
    assert len(fits.made) == 3 * 2 * 2
    pd.testing.assert_frame_equal(extended, run(3))
    pd.testing.assert_frame_equal(extended, studies.load(path))
    assert studies.load(path).attrs == extended.attrs
    assert len(run(1, path=path)) == 8
    assert len(studies.load(path)) == 24


def test_an_interrupt_loses_only_the_fit_in_hand_and_leaves_cells_level(fits, path):
    fits.failures[6] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        run(path=path)
    assert studies.load(path)["replication"].value_counts().to_dict() == {1: 8, 2: 1}
    resumed = run(path=path)
    assert len(fits.made) == 8 + 1
    pd.testing.assert_frame_equal(resumed, run())
    assert list(path.parent.iterdir()) == [path]


def test_a_failed_fit_is_reported_once_the_others_are_saved(fits, path):
    fits.failures[1] = ZeroDivisionError("no luck")
    with pytest.raises(RuntimeError, match=r"1 of 8 fits failed.*'none'.*seed \d+.*no luck"):
        run(path=path)
    assert len(studies.load(path)) == 15
    assert len(run(path=path)) == 16


def test_other_settings_are_refused_and_the_file_is_kept(fits, path):
    run(1, path=path, iterations=100)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="iterations=100, and this run has iterations=200"):
        run(path=path, iterations=200)
    with pytest.raises(ValueError, match="study='misspecified', and this run has study='paper'"):
        studies.run("paper", path=path)
    assert path.read_bytes() == before


def test_a_foreign_or_cut_file_is_refused(fits, path):
    run(1, path=path)
    for text in ("x,y\n1,2\n", "", path.read_text().rpartition("ICL")[0]):
        path.write_text(text)
        with pytest.raises(ValueError, match="not a table as a study wrote it"):
            run(path=path)
        assert path.read_text() == text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replications": 0}, "replications must be a whole number"),
        ({"replications": range(3)}, "Each replication must be a whole number of at least 1"),
        ({"replications": []}, "replications is empty"),
        ({"departure": "outlier"}, "departure must be among none, outliers"),
        ({"method": []}, "method must be among"),
        ({"overlap": 3}, "has no 'overlap'. Choose by departure, method"),
        ({"iterations": 1}, "iterations must be"),
        ({"n_jobs": 0}, "n_jobs=0"),
        ({"path": "."}, "is a folder"),
        ({"path": "no/such/folder.csv"}, "is no folder"),
    ],
)
def test_bad_input_is_refused_before_any_fit(fits, options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)
    assert not fits.made


def test_unknown_names_are_refused():
    with pytest.raises(ValueError, match="study must be 'paper' or 'sticky'"):
        studies.run("papers")
    with pytest.raises(FileNotFoundError, match="neither a study"):
        studies.load("papers")
    with pytest.raises(TypeError, match="a table from load or run"):
        studies.summary("paper")


def test_the_command_stops_continues_and_refuses(fits, path, capsys):
    command = f"misspecified --replications 2 --n-jobs 1 --quiet --output {path}".split()
    command += ["--departure", "none", "--method", "strauss", "BIC"]
    fits.failures[3] = KeyboardInterrupt()
    assert main(command) == 130
    assert "The same command continues" in capsys.readouterr().err
    assert main(command) == 0
    assert len(fits.made) == 5
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("simulated", "replications", "found_three", "BIC"))
    assert main([*command, "--iterations", "50"]) == 1
    assert "cannot be mixed" in capsys.readouterr().err
