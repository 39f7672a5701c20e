import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.command_line import reading
from repulsive_hmm_kit.command_line.flags import FAMILIES, parser
from repulsive_hmm_kit.command_line.main import main
from repulsive_hmm_kit.command_line.spelling import FlagVoice
from repulsive_hmm_kit.reporting.block import estimate

SHORT = "--iterations 60 --warmup 40 --chains 2 --seed 5 --threads 1 --quiet"
NUMBERS = np.random.default_rng(0).uniform(0.1, 3, (40, 3)).round(3)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def reported(monkeypatch):
    """Record what would be reported, in the tests that are not about the page."""
    calls = []
    monkeypatch.setattr(rhk, "report", lambda *arguments, **_: calls.append(arguments))
    return calls


def write_table(*names, path="data.csv"):
    pd.DataFrame(NUMBERS[:, : len(names)], columns=names).to_csv(path, index=False)


@pytest.mark.slow
def test_an_example_is_fitted_printed_and_saved(capsys):
    assert main(f"--example earthquakes --output out/here --threshold 4 {SHORT}".split()) == 0
    posterior, printed = rhk.load("out/here/earthquakes.nc"), capsys.readouterr().out
    assert isinstance(rhk.emission_of(posterior), rhk.Poisson)
    assert (rhk.prior_of(posterior).threshold, posterior.attrs["seed"]) == (4, 5)
    assert posterior["n_states"].shape == (2, 60)
    words = " ".join(printed.split())
    with FlagVoice().in_use():
        assert f"Sampling: {rhk.diagnose(posterior).verdict}" in words
        assert f"Model: {rhk.check_fit(posterior).verdict}" in words
    assert f"3 {float(rhk.p_behaviours(posterior)[2]):.3f}" in words
    assert f"3 {float(rhk.p_states(posterior)[2]):.3f}" in words
    assert f"rate {rhk.summary(posterior).loc[(1, 'rate'), 'median']:.1f} (" in words
    assert "Hidden states of earthquakes.csv" in Path("out/here/earthquakes.html").read_text(
        "utf-8"
    )


def test_no_file_is_replaced_and_a_resumed_run_equals_an_unbroken_one(reported):
    write_table("depth", path="data.html")
    before = Path("data.html").read_bytes()
    assert main(f"data.html --n-states 1 {SHORT}".split()) == 0
    first = Path("data-2.nc").read_bytes()
    assert main(["data-2.nc", "--resume", "--iterations", "90", "--quiet"]) == 0
    assert main(f"data.html --n-states 1 {SHORT} --iterations 90".split()) == 0
    xr.testing.assert_equal(*(rhk.load(f"data-{n}.nc")["log_likelihood"] for n in ("2-2", "3")))
    assert main(["data-2.nc", "--n-states", "1"]) == 0
    assert (Path("data.html").read_bytes(), Path("data-2.nc").read_bytes()) == (before, first)
    pages = ["data-2.html", "data-2-2.html", "data-3.html", "data-2.html"]
    assert [(page.name, n) for _, page, n in reported] == list(
        zip(pages, [None] * 3 + [1], strict=True)
    )


def test_an_interrupt_saves_the_run_and_says_how_to_go_on(monkeypatch, capsys):
    def interrupt(self):
        raise KeyboardInterrupt

    monkeypatch.setattr("repulsive_hmm_kit.fitting.progress_bar.ProgressBar.follow", interrupt)
    assert main(["--example", "geyser", "--warmup", "1e7", "--threads", "1"]) == 130
    assert "geyser.nc --resume" in capsys.readouterr().err
    assert rhk.load("geyser.nc").attrs["completed_iterations"] == 0
    assert main(["geyser.nc"]) == 1
    assert "Continue its run with --resume" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("names", "flags", "family", "variable"),
    [
        (["Longitude", "Latitude"], "", "step-angle", "x"),
        (["e", "n"], "--x e --y n --units km", "step-angle", "x"),
        (["depth"], "", "normal", "value"),
        (["depth", "speed"], "", "multivariate-normal", "value"),
        (["lon", "lat", "depth"], "--values depth", "normal", "value"),
        (["x", "y", "z"], "--kind series", "multivariate-normal", "value"),
        (["step", "angle"], "", "step-angle", "angle"),
        (["length"], "--family step-angle", "step-angle", "step"),
    ],
)
def test_the_kind_and_family_follow_the_columns(names, flags, family, variable):
    write_table(*names)
    data, chosen = reading.read(parser().parse_args(["data.csv", *flags.split()]))
    assert type(chosen).__name__ == FAMILIES[family]
    assert np.isin(data[variable], NUMBERS).all()


@pytest.mark.slow
def test_sound_is_known_by_its_content():
    expected = rhk.datasets.simulated_gannet(6, path="bird.wav")
    Path("bird.wav").rename("bird.dat")
    data, family = reading.read(parser().parse_args(["bird.dat", "--labels", "bird.txt"]))
    assert family == rhk.MultivariateNormal()
    xr.testing.assert_equal(data, expected)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("absent.csv", "There is no file"),
        (".", "is a folder"),
        ("empty.csv", "empty.csv is empty"),
        ("picture.png", "picture.png"),
        ("broken.nc", "not a posterior"),
        ("data.csv", "Give --kind track or --kind series"),
        ("data.csv --values depth", "'depth'"),
        ("data.csv --values x --family poisson", "whole numbers"),
        ("data.csv --values x --channel 1", "--channel does not apply"),
        ("data.csv --values x --log-penalty 3", "--log-penalty 3 is positive"),
        ("data.csv --values x --chains 0", "chains must be a whole number"),
        ("data.csv --values x --output data.csv", "must be a folder"),
        ("data.csv --prior independent --threshold 1", "--threshold does not apply"),
        ("data.csv --resume", "continues a saved posterior"),
        ("broken.nc --seed 1", "--seed does not apply"),
        ("data.csv --values x --timezone Mars/Olympus", "Mars/Olympus"),
        ("data.csv --values x --names a a", "different names"),
        ("data.csv --values x --by sex", "'sex'"),
        ("data.csv --values x --learn-labels", "--label"),
        ("--example geyser --no-time", "--no-time does not apply"),
    ],
)
def test_a_mistake_gives_one_line_and_leaves_no_file(command, message, capsys):
    write_table("x", "y", "z")
    Path("empty.csv").touch()
    Path("picture.png").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    Path("broken.nc").write_text("not netCDF")
    assert main(command.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Error: ") and message in line
    assert len(list(Path().iterdir())) == 4


def test_errors_name_flags_but_keep_the_users_text(capsys):
    write_table("x", "y", "z", path="id=3.csv")
    assert main(["id=3.csv", "--values", "x", "--id", "time=False"]) == 1
    error = capsys.readouterr().err
    assert "id=3.csv" in error and "time=False" in error and "--no-time" not in error


def test_the_module_runs_as_a_program():
    root = Path(rhk.__file__).parents[1]
    run = subprocess.run(
        [sys.executable, "-m", "repulsive_hmm_kit"], cwd=root, capture_output=True, text=True
    )
    assert run.returncode == 2
    (line,) = run.stderr.splitlines()
    assert "give either a FILE or --example" in line


@pytest.mark.slow
def test_streams_and_covariates_are_kept_from_the_file(reported):
    table = pd.DataFrame(NUMBERS, columns=["Depth (m)", "heat", "light"]).assign(
        calls=np.arange(40) % 7
    )
    table.assign(time=pd.date_range("2020", periods=40, freq="2h")).to_csv("data.csv", index=False)
    model = "--streams depth=log-normal calls=poisson --covariates heat --spline light --cycle 24h"
    assert main(f"data.csv {model} --n-states 2 {SHORT}".split()) == 0
    posterior = rhk.load("data.nc")
    assert [type(each).__name__ for each in rhk.emission_of(posterior).streams.values()] == [
        "LogNormal",
        "Poisson",
    ]
    assert posterior.sizes["term"] == 1 + 3 + 2
    formula = ["--covariates", "~ heat * light + (1 | calls)", "--n-states", "2"]
    assert main(["data.csv", "--streams", "depth=gamma", *formula, *SHORT.split()]) == 0
    assert rhk.load("data-2.nc")["deviation"].sizes["level"] == 7
    np.testing.assert_array_equal(rhk.data_of(posterior)["depth"], NUMBERS[:, 0])
    assert (
        main(["data.csv", "--streams", "depth=gama"]) == main(["data.csv", "--harmonics", "2"]) == 1
    )


def write_herd():
    """Six simulated animals, whose deep and shallow bouts last ten rows. Few rows have a label."""
    rng, rows = np.random.default_rng(0), np.arange(360)
    deep, who = rows // 10 % 2, rows // 60
    table = pd.DataFrame({"id": who, "sex": np.where(who % 2, "M", "F"), "heat": np.sin(rows)})
    table["depth"] = rng.gamma(20, 1 + 5 * deep)
    table["seen"] = np.where(rows % 10 == 4, np.where(deep, "dive", "<rest>"), "")
    table.to_csv("herd.csv", index=False)
    return table


def test_a_fit_is_named_compared_and_given_slopes_and_a_wrong_name_loses_nothing(capsys, reported):
    table = write_herd()
    model = ["--streams", "depth=gamma ~ ns(heat, df=2)", "--n-states", "2", *SHORT.split()]
    assert main(["herd.csv", *model, "--by", "sex", "--names", "a", "b", "c"]) == 1
    assert "3 names for 2 behaviours" in (error := capsys.readouterr().err) and "herd.nc" in error
    assert main(["herd.nc", "--by", "sex", "--names", "rest", "dive", "--suggest", "4"]) == 0
    printed, posterior = " ".join(capsys.readouterr().out.split()), rhk.load("herd.nc")
    intercept = rhk.slopes(posterior).iloc[0]
    assert intercept["lower"] < np.log(20) < intercept["upper"]
    assert f"rest {estimate(*intercept[['mean', 'lower', 'upper']])}" in printed
    assert "rest dive M less F" in printed
    for row in rhk.suggest(posterior, 4)["row"]:
        assert f" {row + 1} {table['id'][row]} " in printed.partition("worth labelling")[2]


@pytest.mark.slow
def test_behaviours_are_learnt_from_labels_and_scored(capsys):
    write_herd()
    flags = "--values depth --label seen --learn-labels --covariates heat --by sex --timezone UTC"
    assert main(f"herd.csv {flags} {SHORT}".split()) == 0
    printed, page = " ".join(capsys.readouterr().out.split()), Path("herd.html").read_text("utf-8")
    scores = f"{rhk.cross_validate(rhk.load('herd.nc')).accuracy:.1%} of the 36 labels"
    for words in (scores, "M less F", "state 1 → state 2", "taken for dive"):
        assert words in printed and words in page
    assert "<rest>" in printed and "<rest>" not in page


@pytest.mark.parametrize(
    ("flags", "family", "prior"),
    [
        ("", rhk.Streams, rhk.Distinct),
        ("--strength 0.02 --max-states 4", rhk.Streams, rhk.Distinct),
        ("--threshold 4", rhk.Poisson, rhk.Strauss),
        ("--family poisson", rhk.Poisson, rhk.Strauss),
        ("--prior independent", rhk.Poisson, rhk.Independent),
        ("--prior independent --recommended", rhk.Streams, rhk.Independent),
        ("--family poisson --recommended", rhk.Poisson, rhk.Distinct),
    ],
)
def test_fit_chooses_the_model_unless_the_papers_is_named(flags, family, prior, reported, capsys):
    assert main(f"--example earthquakes {flags} {SHORT} --warmup 0".split()) == 0
    posterior = rhk.load("earthquakes.nc")
    assert (type(rhk.emission_of(posterior)), type(rhk.prior_of(posterior))) == (family, prior)
    assert ("rhk.streams.NegativeBinomial(" in capsys.readouterr().out) == (family is rhk.Streams)
