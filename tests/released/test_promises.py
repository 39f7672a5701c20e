"""What each release saved still opens, and gives its answers. `record.py` made the folders.

tests/test_manual.py runs the examples that are kept here.
"""

import io
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.results.posterior import state_of
from repulsive_hmm_kit.results.sampler_state import pack

from . import cases

HERE = Path(__file__).parent
RECORDED = {
    f"{path.parent.name}/{name}": answers
    for path in sorted(HERE.glob("*/answers.json"))
    for name, answers in json.loads(path.read_text()).items()
}
RUNS = [name for name, answers in RECORDED.items() if "p_states" in answers]


def load(name):
    return rhk.load(HERE / f"{name}.nc")


@pytest.mark.parametrize("name", RECORDED)
def test_a_saved_posterior_gives_the_answers_that_it_gave(name, tmp_path):
    posterior, expected = load(name), RECORDED[name]
    found = cases.answers(posterior)
    assert found.pop("viterbi") == expected["viterbi"]
    for key, numbers in found.items():
        np.testing.assert_allclose(numbers, expected[key], rtol=1e-9, atol=1e-12, err_msg=key)
    if "states" in expected:
        words = cases.rows_of(posterior)
        assert words == {key: expected[key] for key in expected.keys() & cases.WORDS}
    rhk.save(posterior, tmp_path / "again.nc")
    xr.testing.assert_identical(rhk.load(tmp_path / "again.nc"), posterior)


@pytest.mark.parametrize("name", RUNS)
def test_a_saved_posterior_resumes(name):
    old = load(name)
    longer, kept = cases.resumed(old), old.sizes["iteration"]
    xr.testing.assert_equal(longer["log_likelihood"][:, :kept], old["log_likelihood"])
    assert longer.sizes["iteration"] > kept
    assert ((longer["proposed"] > old["proposed"]) == (old["proposed"] > 0)).mean() > 0.7
    if expected := RECORDED[name].get("resumed"):
        np.testing.assert_allclose(longer["log_likelihood"][:, -3:], expected, rtol=1e-6)
    else:
        draw = longer.isel(chain=1, iteration=-1)
        expected = rhk.log_likelihood(rhk.data_of(old), rhk.emission_of(old), draw)
        assert float(draw["log_likelihood"]) == pytest.approx(expected)


@pytest.mark.parametrize("name", [name for name in RUNS if name.startswith("0182d0d")])
def test_the_saved_data_decode_as_new_data(name):
    posterior = load(name)
    decoded = rhk.decode(posterior, data=rhk.data_of(posterior))
    assert decoded["viterbi"].values.tolist() == RECORDED[name]["viterbi"]


@pytest.mark.parametrize("name", RUNS)
def test_the_samplers_state_is_read_whole(name):
    posterior = load(name)
    old, new = (
        dict(np.load(io.BytesIO(packed.tobytes())))
        for packed in (posterior["sampler_state"].values, pack(state_of(posterior)))
    )
    assert json.loads(new.pop("header").tobytes()) == json.loads(old.pop("header").tobytes())
    np.testing.assert_equal(new, old)


@pytest.mark.parametrize("name", ["7c0fdb1/relabelled", "0182d0d/relabelled_by_7c0fdb1"])
def test_draws_that_were_relabelled_before_modes_existed_are_one_mode(name):
    """The second file is the first, as the next release loaded it and saved it again."""
    draws = load(name)
    assert (draws["mode_number"] == 1).all()
    np.testing.assert_array_equal(rhk.relabel(draws, mode=1)["mu"], draws["mu"])
    np.testing.assert_allclose(
        rhk.summary(draws)["mean"].xs("mu", level="parameter"), draws["mu"].mean("draw")
    )


def unbroken_sample(checkpoint):
    options = cases.RUN | {"iterations": 120, "thin": 2}
    del options["progress"]
    model = rhk.data_of(checkpoint), rhk.StepAngle(), rhk.Strauss(max_states=3, scale="linear")
    return rhk.start(*model, **options).wait()


def unbroken_fit(checkpoint):
    chosen_then = rhk.streams.PowerNormal(spread=(0.2, 5), memory=True, outliers=True)
    return rhk.fit(cases.track(), rhk.Streams({"step": chosen_then}), **cases.FIT)


@pytest.mark.filterwarnings("ignore::repulsive_hmm_kit.SamplingWarning")
@pytest.mark.parametrize(
    ("name", "unbroken"),
    [("7c0fdb1/in_warm_up", unbroken_sample), ("0182d0d/fit_in_warm_up", unbroken_fit)],
)
def test_a_checkpoint_from_warm_up_resumes_as_an_unbroken_run(name, unbroken):
    checkpoint = load(name)
    for read in (rhk.summary, rhk.decode, rhk.diagnose):
        with pytest.raises(ValueError, match="holds no draws"):
            read(checkpoint)
    resumed = rhk.resume(checkpoint, background=True).wait()
    np.testing.assert_equal(cases.answers(resumed), cases.answers(unbroken(checkpoint)))


def test_a_checkpoint_from_mid_run_goes_on_to_the_planned_length():
    checkpoint = load("0182d0d/fit_in_mid_run")
    assert checkpoint.attrs["completed_iterations"] < cases.FIT["iterations"]
    finished = rhk.resume(checkpoint, background=True).wait()
    assert finished.attrs["completed_iterations"] == cases.FIT["iterations"]
