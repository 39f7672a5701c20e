"""Programs and saved posteriors of every release keep working. `record.py` made the folders."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.results.posterior import state_of
from repulsive_hmm_kit.results.sampler_state import pack

from . import cases, interface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))
EACH_RELEASE = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
EACH_CASE = pytest.mark.parametrize("case", cases.CASES)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def takes_the_same_calls(old, new):
    """New arguments are allowed if they have defaults and displace none."""
    if old is None or new is None:
        return old == new
    positional = [each for each in old if not each.startswith("*")]
    added = set(new) - set(old)
    kept = new[: len(positional)] == positional and set(old) <= set(new)
    return kept and all("=" in each for each in added)


@pytest.mark.parametrize(
    ("new", "allowed"),
    [
        (["a", "b=1", "d=0", "*e=1", "*c=2"], True),
        (["a", "d=0", "b=1", "*c=2"], False),
        (["a", "b=2", "*c=2"], False),
        (["a", "*b=1", "*c=2"], False),
        (["a", "b=1", "*c=2", "*e"], False),
        (["a", "b=1"], False),
        (None, False),
    ],
)
def test_a_broken_signature_would_be_noticed(new, allowed):
    assert takes_the_same_calls(["a", "b=1", "*c=2"], new) is allowed


@EACH_RELEASE
def test_every_name_takes_its_arguments(release):
    old, new = recorded(release, "names"), interface.public_names()
    assert old.keys() - new.keys() == set()
    assert [name for name in old if not takes_the_same_calls(old[name], new[name])] == []


@EACH_RELEASE
def test_every_flag_takes_its_values(release):
    flags = interface.public_flags()
    for name, old in recorded(release, "flags").items():
        new = flags[name]
        assert new | {"choices": None} == old | {"choices": None}, name
        assert new["choices"] is None or set(old["choices"]) <= set(new["choices"]), name


@EACH_RELEASE
@EACH_CASE
def test_a_saved_posterior_gives_the_answers_that_it_gave(release, case):
    posterior = rhk.load(release / f"{case}.nc")
    found = cases.answers(posterior)
    for name, expected in recorded(release, "answers")[case].items():
        np.testing.assert_allclose(found[name], expected, rtol=1e-9, atol=1e-12, err_msg=name)
    assert type(rhk.emission_of(posterior)) is type(cases.CASES[case][0])
    assert type(rhk.prior_of(posterior)) is type(cases.CASES[case][2])


@EACH_RELEASE
@EACH_CASE
def test_a_saved_posterior_resumes(release, case):
    old = rhk.load(release / f"{case}.nc")
    longer = rhk.resume(old, old.attrs["completed_iterations"] + 20, background=True).wait()
    xr.testing.assert_equal(longer["log_likelihood"][:, :60], old["log_likelihood"])
    assert longer.sizes["iteration"] > 60
    assert ((longer["proposed"] > old["proposed"]) == (old["proposed"] > 0)).mean() > 0.7
    draw = longer.isel(chain=1, iteration=-1)
    expected = rhk.log_likelihood(rhk.data_of(old), rhk.emission_of(old), draw)
    assert float(draw["log_likelihood"]) == pytest.approx(expected)


@EACH_RELEASE
@EACH_CASE
def test_the_samplers_state_is_read_whole(release, case):
    posterior = rhk.load(release / f"{case}.nc")
    old, new = (
        dict(np.load(io.BytesIO(packed.tobytes())))
        for packed in (posterior["sampler_state"].values, pack(state_of(posterior)))
    )
    assert json.loads(new.pop("header").tobytes()) == json.loads(old.pop("header").tobytes())
    np.testing.assert_equal(new, old)


@EACH_RELEASE
def test_a_checkpoint_from_warm_up_resumes_as_an_unbroken_run(release):
    checkpoint = rhk.load(release / "in_warm_up.nc")
    for read in (rhk.summary, rhk.decode, rhk.diagnose):
        with pytest.raises(ValueError, match="holds no draws"):
            read(checkpoint)
    resumed, unbroken = rhk.resume(checkpoint, background=True), cases.start("step_angle")
    np.testing.assert_equal(cases.answers(resumed.wait()), cases.answers(unbroken.wait()))
