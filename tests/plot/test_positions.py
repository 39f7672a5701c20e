"""What people share does not say where the animals were, or where the files are."""

import base64
import gzip
import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.reporting.positions import from_first_fix
from repulsive_hmm_widgets.state import sources
from repulsive_hmm_widgets.state.script import script
from repulsive_hmm_widgets.state.shared import Fit

from .conftest import fit

DEN = {"lon": 131.234567, "lat": -64.765432}
MOVES = np.random.default_rng(0).normal(size=(60, 2)) * np.repeat([1e-5, 1e-3] * 3, 10)[:, None]
FIXES = pd.DataFrame([*DEN.values()] + MOVES.cumsum(0), columns=[*DEN]).assign(
    time=pd.date_range("2024", periods=60, freq="h")
)


def numbers_in(posterior, **options):
    """Return the report's text, and every number in its text and in its plots' data."""
    rhk.report(posterior, file := io.BytesIO(), **options)
    page = file.getvalue().decode()
    plots = re.search(r'id="plots">(.*?)</script>', page, re.DOTALL)[1]
    text = page[page.index("<body>") : page.index("</footer>")]
    arrays = []

    def unpack(item):
        if item.get("type") == "ndarray" and item["dtype"].startswith("float"):
            content = base64.b64decode(item["array"].pop("data"))
            content = gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content
            arrays.append(np.frombuffer(content, item["dtype"]))
        return item

    rest = json.dumps(json.loads(plots, object_hook=unpack))
    written = np.array(re.findall(r"-?\d+\.\d+", text + rest), float)
    return text, np.concatenate([written, *arrays])


def near_the_den(numbers, reach=0.04):
    return [int((abs(numbers - place) < reach).sum()) for place in DEN.values()]


@pytest.fixture(scope="module")
def tracked(tmp_path_factory):
    path = tmp_path_factory.mktemp("private_folder") / "collar.csv"
    FIXES.to_csv(path, index=False)
    subject = sources.read(sources.Readable.at(path), None, {})[0]
    options = {"n_states": 2, "covariates": [rhk.Spline("y", 2)]}
    return Fit("Run 1", subject, fit(subject.data, subject.emission, **options))


@pytest.mark.slow
def test_a_report_holds_true_coordinates_only_if_asked(tracked):
    text, numbers = numbers_in(tracked.posterior)
    assert not np.isin(FIXES[[*DEN]], numbers).any()
    assert max(near_the_den(numbers)) < 5  # A step may be that long by chance.
    assert "-64.7" not in text and "private_folder" not in text and "collar.csv" in text
    numbers = numbers_in(tracked.posterior, positions=True)[1]
    assert min(near_the_den(numbers)) >= 60


def test_the_script_holds_neither_coordinates_nor_folders(tracked):
    code = script(tracked)
    assert "rhk.read_track('collar.csv'" in code and "private_folder" not in code
    for code in (script(tracked), script(Fit.of("Loaded", tracked.posterior))):
        assert "rhk.Spline(column='y', df=2)" in code and "64.7" not in code


@pytest.mark.parametrize("units", ["degrees", "km"])
def test_the_hidden_map_keeps_its_shape(units):
    table = FIXES.rename(columns={"lon": "x", "lat": "y"}).drop(5)
    track = rhk.read_track(table, units=units, quiet=True)
    moved = from_first_fix(track)
    assert float(moved["x"][0]) == pytest.approx(0, abs=1e-6) == float(moved["y"][0])
    steps = np.hypot(moved["x"].diff("row"), moved["y"].diff("row"))
    np.testing.assert_allclose(steps, track["step"][:-1], rtol=1e-5)


def test_animals_on_different_continents_each_keep_their_scale():
    far = FIXES.assign(id="far", lon=FIXES["lon"] - 90, lat=FIXES["lat"] + 80)
    track = rhk.read_track(pd.concat([FIXES.assign(id="near"), far]), quiet=True)
    moved, is_step = from_first_fix(track), track["step"].notnull().values[:-1]
    steps = np.hypot(moved["x"].diff("row"), moved["y"].diff("row"))
    np.testing.assert_allclose(steps[is_step], track["step"][:-1][is_step], rtol=1e-5)


@pytest.mark.parametrize("columns", [["lat"], ["lon", "lat"]])
def test_states_that_are_places_are_not_reported_unasked(columns):
    data = rhk.read_series(FIXES, values=columns, quiet=True)
    posterior = fit(data, rhk.detect(data).families[0], n_states=2)
    with pytest.raises(ValueError, match="'lat', so a report would show .* give positions=True"):
        rhk.report(posterior, io.BytesIO())
