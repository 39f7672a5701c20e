"""Seeds, threads, background runs, interrupts, and going on afterwards."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.fitting.checkpoint import Checkpoint

from .common import SHORT, fit, series, wait_until

ENDLESS = SHORT | {"iterations": 10**7, "thin": 5}
MODEL = (rhk.Normal(), rhk.Strauss(max_states=4))


def assert_same_draws(first, second):
    names = [name for name, each in first.data_vars.items() if "iteration" in each.dims]
    xr.testing.assert_equal(first[names], second[names])


@pytest.mark.parametrize("moves", ["auto", "paper"])
def test_the_seed_alone_decides_the_draws(moves):
    one, *others = (fit(moves=moves, chains=3, threads=threads) for threads in (1, 2, 5))
    for other in others:
        xr.testing.assert_identical(one, other)
    assert not np.array_equal(one["log_likelihood"][0], one["log_likelihood"][1])
    assert not one["log_likelihood"].equals(fit(moves=moves, chains=3, seed=2)["log_likelihood"])


def test_a_background_run_shows_its_draws_and_stops():
    data = series()
    run = rhk.start(data, *MODEL, **ENDLESS)
    data[:] = 0  # The run must have its own copy.
    wait_until(lambda: run.progress.iteration >= 10)
    assert run.progress.stage == "sampling"
    assert run.progress.iterations == 10**7
    early = run.draws()
    with pytest.raises(TimeoutError, match="still sampling"):
        run.wait(0.01)
    stopped = run.stop()
    xr.testing.assert_identical(run.wait(), stopped)
    assert run.done and run.progress.stage == "stopped"
    count = early.sizes["iteration"]
    assert 2 <= count <= stopped.sizes["iteration"]
    assert_same_draws(stopped, fit(iterations=stopped.attrs["completed_iterations"], thin=5))
    np.testing.assert_array_equal(early["n_states"], stopped["n_states"][:, :count])


def test_a_run_stopped_in_warm_up_is_empty_and_can_go_on(tmp_path):
    settings = SHORT | {"warmup": 2000}
    empty = rhk.start(series(), *MODEL, **settings).stop()
    with pytest.raises(ValueError, match="stopped during warm-up"):
        rhk.p_states(empty)
    rhk.save(empty, tmp_path / "empty.nc")
    resumed = rhk.resume(tmp_path / "empty.nc", background=True).wait()
    xr.testing.assert_identical(resumed, fit(**settings))


def test_an_interrupt_returns_the_draws_so_far(tmp_path):
    path = tmp_path / "run.nc"

    def interrupt():
        wait_until(lambda: path.exists() and rhk.load(path).sizes["iteration"])
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.warns(rhk.SamplingWarning, match="Interrupted after"):
        posterior = rhk.sample(series(), *MODEL, **ENDLESS, checkpoint=path, checkpoint_every=0.1)
    assert posterior.sizes["iteration"] == posterior.attrs["completed_iterations"] // 5 > 0


@pytest.mark.parametrize("moves", ["auto", "paper"])
def test_an_extended_run_is_an_unbroken_one(moves, tmp_path):
    rhk.save(fit(moves=moves, iterations=50, thin=3), tmp_path / "short.nc")
    extended = rhk.resume(tmp_path / "short.nc", 200, background=True).wait()
    xr.testing.assert_identical(extended, fit(moves=moves, iterations=200, thin=3))
    xr.testing.assert_identical(rhk.load(tmp_path / "short.nc"), extended)


@pytest.mark.slow
def test_a_killed_run_resumes_from_its_checkpoint(tmp_path):
    path = tmp_path / "run.nc"
    program = (
        "import sys; from tests.sampling.common import fit; "
        "fit(iterations=10**7, thin=5, checkpoint=sys.argv[1], checkpoint_every=0.05)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program, path], cwd=Path(__file__).parents[2]
    ) as child:
        try:
            wait_until(lambda: child.poll() or path.exists() and rhk.load(path).sizes["iteration"])
        finally:
            child.kill()
    total = int(rhk.load(path).attrs["completed_iterations"]) + 100
    assert total > 100
    resumed = rhk.resume(path, total, background=True).wait()
    xr.testing.assert_identical(resumed, fit(iterations=total, thin=5))
    xr.testing.assert_identical(rhk.load(path), resumed)


def test_checkpoints_that_would_lose_draws_are_refused(tmp_path):
    path = tmp_path / "run.nc"
    first = fit(checkpoint=path)
    with pytest.raises(FileExistsError, match="resume"):
        fit(checkpoint=path)
    with pytest.raises(FileExistsError, match="another run"):
        rhk.resume(fit(seed=2), 200, checkpoint=path)
    xr.testing.assert_identical(rhk.load(path), first)
    with pytest.raises(FileNotFoundError, match="does not exist"):
        fit(checkpoint=tmp_path / "absent" / "run.nc")


def test_of_two_runs_that_start_together_one_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    with monkeypatch.context() as patch, ThreadPoolExecutor(2) as pool:
        both, waiting = threading.Barrier(2), [True, True]
        patch.setattr(os, "fsync", lambda _: waiting and waiting.pop() and both.wait(60))
        runs = [pool.submit(fit, checkpoint="~/run.nc", seed=seed, warmup=0) for seed in (1, 2)]
        kept, refused = sorted(runs, key=lambda run: run.exception() is not None)
    assert isinstance(refused.exception(), FileExistsError)
    xr.testing.assert_identical(rhk.load(tmp_path / "run.nc"), kept.result())


def test_of_two_resumes_the_one_behind_does_not_erase_the_other(tmp_path):
    first = fit(checkpoint=(path := tmp_path / "run.nc"), warmup=0)
    (behind := Checkpoint(path)).begin(first, resumed=True)
    ahead = rhk.resume(path, 300, background=True).wait()
    with pytest.raises(FileExistsError, match="later stage"):
        behind.write(rhk.resume(first, 200, background=True).wait())
    xr.testing.assert_identical(rhk.load(path), ahead)
    behind.write(rhk.resume(first, 400, background=True).wait())
    assert rhk.load(path).sizes["iteration"] == 400


@pytest.mark.parametrize(("mode", "added"), [(0o444, {}), (0o644, {"note": "Figure 2"})])
def test_a_protected_or_annotated_file_is_continued_beside_itself(mode, added, tmp_path):
    rhk.save(fit(warmup=0).assign_attrs(added), path := tmp_path / "run.nc")
    path.chmod(mode)
    before = path.read_bytes()
    with pytest.warns(RuntimeWarning, match="go to .*run-2.nc"):
        longer = rhk.resume(path, 200, background=True).wait()
    assert path.read_bytes() == before
    xr.testing.assert_identical(rhk.load(tmp_path / "run-2.nc"), longer)


@pytest.mark.filterwarnings("ignore::repulsive_hmm_kit.SamplingWarning")
def test_a_disk_that_fills_costs_neither_the_draws_nor_the_doubling(tmp_path, monkeypatch):
    def fills(_):
        if os.path.exists(tmp_path / "run.nc"):
            raise OSError(28, "No space left on device")

    options = {"chains": 2, "seed": 1, "n_states": 2, "thin": 1000, "progress": False}
    monkeypatch.setattr(os, "fsync", fills)
    with pytest.warns(RuntimeWarning, match="draws are in memory.*run.nc"):
        posterior = rhk.fit(series(), *MODEL, **options, checkpoint=tmp_path / "run.nc")
    assert posterior.sizes["iteration"] == posterior.attrs["completed_iterations"] // 1000 >= 8
    assert rhk.load(tmp_path / "run.nc").sizes["iteration"] == 0


def test_only_a_whole_run_resumes_and_only_forwards():
    posterior = fit()
    for part in (
        posterior.isel(iteration=slice(10)),
        posterior.isel(chain=[1, 0]),
        rhk.given(posterior),
    ):
        with pytest.raises(ValueError, match="whole posterior"):
            rhk.resume(part, 500)
    with pytest.raises(ValueError, match="total.*at least 120"):
        rhk.resume(posterior, 50)


@pytest.mark.filterwarnings("ignore::repulsive_hmm_kit.SamplingWarning")
def test_the_progress_bar(capsys):
    rhk.sample(series(), *MODEL, **SHORT | {"progress": True})
    assert "Finished          100%" in capsys.readouterr().err
    rhk.sample(series(), *MODEL, **SHORT)
    assert capsys.readouterr() == ("", "")
