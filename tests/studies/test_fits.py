"""Real fits, in this process, in others and on a cluster."""

import shlex
import subprocess
import sys

import joblib
import pandas as pd
import pytest

from repulsive_hmm_kit import studies
from repulsive_hmm_kit.studies.__main__ import main
from repulsive_hmm_kit.studies.paper import PAPER

SMALL = {"overlap": 55, "n": 50, "T": 5, "iterations": 200, "progress": False}
FLAGS = shlex.split("paper --replications 2 --overlap 55 --n 50 --T 5 --iterations 200 --quiet")


def test_well_separated_states_are_recovered():
    cell = {"overlap": 3, "n": 100, "T": 10, "method": "strauss_2.5"}
    row = studies.run("paper", 1, iterations=400, n_jobs=1, progress=False, **cell).iloc[0]
    assert row["n_states"] == 5
    assert row["from_valley"]
    # With 1,000 values, 34 free parameters cost about 0.02; 3% overlap misplaces 3% of pairs.
    assert 0.005 < row["kl"] < 0.035
    assert 0.015 < row["misclassification"] < 0.08


def test_three_states_are_found_where_the_model_is_right():
    methods = ["strauss", "BIC", "ICL"]
    results = studies.run(
        "misspecified", 1, departure="none", method=methods, n_jobs=1, progress=False
    )
    assert results["method"].tolist() == methods
    assert results["n_states"].tolist() == [3, 3, 3]
    assert results["diagnose_ok"].isna().tolist() == [False, True, True]


@pytest.mark.slow
def test_a_huge_threshold_loses_a_true_state():
    cell = {"departure": "four_states", "method": ["log_0.5", "log_4"]}
    results = studies.run("thresholds", 1, n_jobs=1, progress=False, **cell)
    assert results["n_states"].tolist() == [4, 3]
    assert results["mean_error"].isna().tolist() == [False, True]
    assert results["mean_error"][0] < 0.15  # Three standard errors of the least certain mean.


@pytest.mark.slow
def test_a_fit_too_short_to_judge_is_recorded_as_such():
    results = studies.run("paper", 1, method="independent", n_jobs=1, **SMALL | {"iterations": 40})
    assert results["diagnose_ok"].tolist() == [False]
    assert studies.summary(results)["diagnose_ok"].tolist() == [0]


@pytest.mark.slow
def test_a_run_is_doubled_until_it_passes_and_no_further(monkeypatch):
    monkeypatch.setitem(PAPER.settings, "iterations", 100)  # 25 draws, which are too few
    monkeypatch.setitem(PAPER.settings, "doublings", 8)
    options = SMALL | {"iterations": None, "method": "strauss_5", "n_jobs": 1}
    row = studies.run("paper", 1, **options).iloc[0]
    assert row["diagnose_ok"] and 100 < row["iterations"] < 100 * 2**8


@pytest.mark.slow
@pytest.mark.extra
def test_processes_and_a_dask_cluster_give_the_same_results(tmp_path):
    distributed = pytest.importorskip("distributed")
    serial = studies.run("paper", 2, n_jobs=1, **SMALL)
    pd.testing.assert_frame_equal(
        studies.run("paper", 2, n_jobs=2, **SMALL), serial, rtol=0, atol=0
    )

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        with distributed.get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
            clustered = studies.run("paper", 2, **SMALL)
        path = tmp_path / "paper.csv"
        assert main([*FLAGS, "--output", str(path), "--scheduler", cluster.scheduler_address]) == 0
    assert len(stream.data) >= len(serial)
    pd.testing.assert_frame_equal(clustered, serial, rtol=0, atol=0)
    pd.testing.assert_frame_equal(studies.load(path), serial, rtol=0, atol=0)


@pytest.mark.slow
def test_a_killed_command_keeps_its_fits_and_continues(tmp_path):
    path = tmp_path / "paper.csv"
    command = [sys.executable, "-m", "repulsive_hmm_kit.studies", *FLAGS]
    command += ["--n-jobs", "1", "--output", str(path)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while not path.exists():
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.05)
        process.kill()
    assert 1 <= len(studies.load(path)) < 6
    subprocess.run(command, check=True, capture_output=True)
    pd.testing.assert_frame_equal(studies.load(path), studies.run("paper", 2, n_jobs=1, **SMALL))


@pytest.mark.slow
def test_outliers_add_a_state_and_no_behaviour():
    cell = {"scenario": "outliers", "rows": 5000, "method": ["strauss", "told"]}
    results = studies.run("scenarios", 1, iterations=100, n_jobs=1, progress=False, **cell)
    assert results["n_states"].tolist() == [4, 3] and results["n_behaviours"][0] == 3
    assert results["accuracy"][0] > 0.8  # At the true parameters it is about 0.86.
    line = studies.summary(results).iloc[0]
    assert line[["found_true", "found_behaviours", "published_least"]].tolist() == [0, 1, 1]
