"""Saved posteriors."""

import hashlib
import io
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.results import migrations, storage
from repulsive_hmm_kit.results.migrations import FORMAT_VERSION
from repulsive_hmm_kit.support import atomic

from .common import fit, series

SAVED = Path(__file__).parents[1] / "data"


def as_it_stands(table):
    """A Dataset is not read as a table is, so its ids and times reach the file unchanged."""
    return xr.Dataset({name: ("row", values) for name, values in table.items()})


@pytest.fixture(scope="module")
def posterior():
    times = pd.date_range("2020-01-01", periods=60, freq="90min")
    table = {"id": ["NA"] * 30 + ["Ørn <b>"] * 30, "time": times, "label": ["", "rest"] * 30}
    table |= {"step": np.abs(series()), "angle": np.sin(series())}
    return fit(
        as_it_stands(table),
        rhk.StepAngle(),
        rhk.Strauss(max_states=3, on=["step_mean", "angle_mean"]),
        seed=2**70,
    )


@pytest.fixture
def path(posterior, tmp_path):
    rhk.save(posterior, tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_a_round_trip_is_identical(posterior, path):
    loaded = rhk.load(path)
    xr.testing.assert_identical(loaded, posterior)
    assert loaded.dtypes == posterior.dtypes
    assert rhk.prior_of(loaded) == rhk.prior_of(posterior)
    rhk.save(loaded, path)
    xr.testing.assert_identical(rhk.load(path), posterior)
    assert os.listdir(path.parent) == ["fit.nc"]


def test_an_open_file_serves_as_a_path_does(posterior, path):
    rhk.save(posterior, file := io.BytesIO())
    xr.testing.assert_identical(rhk.load(file), posterior)
    with pytest.raises(ValueError, match="The file is damaged"):
        rhk.load(io.BytesIO(file.getvalue()[:1000]))
    with path.open() as text, pytest.raises(TypeError, match="open binary file"):
        rhk.load(text)


def test_frames_and_selections_round_trip(tmp_path):
    frames = fit(series(120).reshape(20, 3, 2), rhk.MultivariateNormal())
    for each in (
        frames,
        rhk.given(frames),
        frames.isel(chain=0),
        frames.isel(iteration=slice(0, None, 2)),
    ):
        rhk.save(each, tmp_path / "fit.nc")
        xr.testing.assert_identical(rhk.load(tmp_path / "fit.nc"), each)


@pytest.mark.parametrize("first", ["1500-01-01T00:00:00", "2020-01-01T00:00:00.000000001"])
def test_times_keep_their_range_and_resolution(first, tmp_path):
    table = {"time": np.datetime64(first) + np.arange(60), "value": series()}
    posterior = fit(as_it_stands(table), warmup=0)
    rhk.save(posterior, tmp_path / "fit.nc")
    assert not posterior["data_time"].attrs
    np.testing.assert_array_equal(
        rhk.load(tmp_path / "fit.nc")["data_time"], posterior["data_time"], strict=True
    )


AWKWARD = [
    *("_FillValue", "missing_value", "scale_factor", "add_offset", "coordinates", "units", "dtype"),
    *("calendar", "bounds", "numpy_type", "_Unsigned", "_Encoding", "NAME", "DIMENSION_LIST"),
    *("days since capture", "days since 2024-01-01", "days", "seconds", "bool", "timedelta64[s]"),
    *("a/b", "a%slash%b", "a%u2f%b", "%json%1", "%u2f/", ".", " a b ", "a\0", "Ørn"),
]
NAMES = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=4)
CELLS = NAMES | st.sampled_from(["", None, True, 2, 0.5, np.nan, 2**70])
ATTRS = st.dictionaries(
    NAMES, CELLS | st.sampled_from(["\udc80", [], ["a"], [1], {"a": 1}]), max_size=4
)
COLUMNS = st.lists(CELLS, min_size=2, max_size=2).map(lambda cells: np.array(cells, object))
COLUMNS |= st.sampled_from(
    [
        *map(np.array, ([2, -(2**63)], [0.5, np.nan], [True, False], ["", "NA"])),
        *(np.array([first, "NaT"], f"{kind}8[{unit}]")
          for first in (10**12 + 1, "NaT") for kind in "Mm" for unit in ("ms", "ns")),
    ]
)  # fmt: skip


@settings(max_examples=25)
@given(st.dictionaries(NAMES, st.tuples(COLUMNS, ATTRS, st.booleans()), max_size=8), ATTRS)
def test_whatever_is_saved_comes_back(tmp_path_factory, columns, attrs):
    ours = {"prior": "", "emission": "", "created_by": "repulsive_hmm_kit"}
    saved = xr.Dataset(
        {name: ("the/row", values, own) for name, (values, own, _) in columns.items()},
        attrs=attrs | ours | {"format_version": FORMAT_VERSION},
    ).set_coords([name for name, (_, _, is_coordinate) in columns.items() if is_coordinate])
    rhk.save(saved, path := tmp_path_factory.mktemp("saved") / "fit.nc")
    loaded = rhk.load(path)
    xr.testing.assert_identical(loaded, saved)
    assert all(loaded[name].dtype in (saved[name].dtype, object) for name in columns)
    xr.load_dataset(path, decode_timedelta=False)


@pytest.mark.parametrize("units", ["days since capture", "days since 2024-01-01", "seconds"])
def test_units_are_not_taken_for_times_even_in_an_earlier_file(units, posterior, path):
    aged = posterior.assign({"data_age/d": ("row", np.arange(60.0), {"units": units})})
    rhk.save(aged, path)
    xr.testing.assert_identical(rhk.load(path), aged)
    earlier = aged.rename({"data_age/d": "data_age%slash%d"})
    time = earlier["data_time"]
    earlier["data_time"] = time.assign_attrs(numpy_type=str(time.dtype))
    content = bytes(earlier.to_netcdf(engine="h5netcdf"))
    path.write_bytes(content + b"repulsive_hmm_kit sha256:" + hashlib.sha256(content).digest())
    xr.testing.assert_identical(rhk.load(path), aged)


def test_only_a_posterior_or_an_empty_file_is_replaced(posterior, tmp_path):
    weather = xr.Dataset({"rain": ("day", [1.0])}).to_netcdf(engine="h5netcdf")
    for content in (b"depth\n1\n", bytes(weather)):
        (path := tmp_path / "raw.nc").write_bytes(content)
        with pytest.raises(FileExistsError, match="not a posterior"):
            rhk.save(posterior, path)
        with pytest.raises(FileExistsError, match="not a posterior"):
            rhk.resume(posterior, checkpoint=path)
        assert path.read_bytes() == content
    path.write_bytes(b"")
    rhk.save(posterior, path)
    xr.testing.assert_identical(rhk.load(path), posterior)


def test_a_loaded_posterior_protects_its_source_but_not_results_of_that_name(tmp_path):
    (source := tmp_path / "tag 17.csv").write_text(raw := "depth\n" + "1.5\n2.5\n7.5\n" * 9)
    rhk.save(fit(rhk.read_series(source, quiet=True), warmup=0), tmp_path / "fit.nc")
    atomic.files_read.clear()  # as in a later process
    table = rhk.to_table(rhk.decode(rhk.load(tmp_path / "fit.nc")))
    with pytest.raises(FileExistsError, match="posterior's data"):
        rhk.write_csv(table, source)
    assert source.read_text() == raw
    (tmp_path / "results").mkdir()
    for rows in (5, 9):
        rhk.write_csv(table[:rows], result := tmp_path / "results" / source.name)
        assert len(pd.read_csv(result)) == rows


def test_plain_xarray_opens_it_and_it_is_compressed(posterior, path):
    with xr.open_dataset(path) as opened:
        xr.testing.assert_identical(opened["step_mean"], posterior["step_mean"])
        assert opened.attrs["format_version"] == FORMAT_VERSION
        assert opened["transition"].encoding["zlib"]


def test_a_failed_write_leaves_the_earlier_file(posterior, path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        rhk.save(posterior.isel(iteration=slice(3)), path)
    monkeypatch.undo()
    for note in (Path("notes.txt"), {1: "a number as a key"}):
        with pytest.raises(ValueError, match="(?s)cannot be saved.*note"):
            rhk.save(posterior.assign_attrs(note=note), path)
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == ["fit.nc"]


def test_a_copy_that_xarray_wrote_loads(posterior, path):
    xr.load_dataset(path).to_netcdf(path, engine="h5netcdf")
    xr.testing.assert_identical(rhk.load(path), posterior)


def test_an_intact_file_is_not_blamed_for_a_faulty_library(path, monkeypatch):
    def clash(*_, **__):
        raise RuntimeError("Unspecified error in H5DSget_num_scales")

    monkeypatch.setattr(xr, "open_dataset", clash)
    monkeypatch.setattr(xr, "load_dataset", clash)
    with pytest.raises(OSError, match="is intact, but.*H5DSget.*libraries.*may clash"):
        rhk.load(path)


def test_damage_anywhere_is_refused(path):
    whole = path.read_bytes()
    cuts = [whole[: len(whole) * share // 4] for share in range(4)]
    places = np.random.default_rng(0).integers(len(whole) - 200, size=100)
    for damaged in cuts + [whole[:at] + b"\x55" * 64 + whole[at + 64 :] for at in places]:
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            rhk.load(path)


def test_foreign_and_newer_files(posterior, tmp_path):
    (tmp_path / "track.csv").write_text("x,y\n1,2\n")
    xr.Dataset({"rain": ("day", [1.0])}).to_netcdf(tmp_path / "weather.nc", engine="h5netcdf")
    rhk.save(posterior.assign_attrs(format_version=FORMAT_VERSION + 1), tmp_path / "new.nc")
    for name, message in [
        ("track.csv", "read_track"),
        ("weather.nc", "other netCDF"),
        ("new.nc", "Upgrade"),
    ]:
        with pytest.raises(ValueError, match=message):
            rhk.load(tmp_path / name)
    with pytest.raises(TypeError, match="posterior must be"):
        rhk.save(xr.Dataset(), tmp_path / "nothing.nc")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_file_of_each_format_version_opens_whole(version):
    """Each holds a short run on a simulated track of 40 rows. They are never rewritten."""
    old = rhk.load(SAVED / f"posterior_format_{version}.nc")
    assert (old.sizes["chain"], old.sizes["iteration"], old.sizes["row"]) == (2, 50, 40)
    assert rhk.prior_of(old) == rhk.Strauss(log_penalty=-1, threshold=50, max_states=3)
    draw = old.isel(chain=1, iteration=-1)
    expected = rhk.log_likelihood(rhk.data_of(old), rhk.emission_of(old), draw)
    assert float(draw["log_likelihood"]) == pytest.approx(expected)
    assert rhk.diagnose(old).search.size
    longer = rhk.resume(old, 60, background=True).wait()
    xr.testing.assert_equal(longer["log_likelihood"][:, :50], old["log_likelihood"])


@pytest.mark.parametrize(("version", "expected"), [(1, "saved, 2, 3"), (2, "saved, 3")])
def test_load_takes_an_older_file_through_each_later_step(
    version, expected, posterior, path, monkeypatch
):
    steps = [[lambda old, k=k: old.assign_attrs(note=f"{old.note}, {k}")] for k in (2, 3)]
    monkeypatch.setattr(migrations, "STEPS", steps)
    monkeypatch.setattr(storage, "FORMAT_VERSION", 3)
    rhk.save(posterior.assign_attrs(format_version=version, note="saved"), path)
    xr.testing.assert_identical(
        rhk.load(path), posterior.assign_attrs(format_version=3, note=expected)
    )
