import io
import json

import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_widgets import DataPanel, Explorer, PriorPanel
from repulsive_hmm_widgets.display import browser
from repulsive_hmm_widgets.state import sources

from .visits import NASTY, Visit, track_csv

VALUES = np.random.default_rng(0).gamma(2, size=(40, 2))


@pytest.fixture
def visit():
    return Visit(DataPanel())


def data_from_code(panel, folder, monkeypatch):
    monkeypatch.chdir(folder)
    names = {"rhk": rhk}
    exec("\n".join(panel._shared.subject.code), names)
    return names["data"]


def test_it_opens_on_an_example_with_its_account_and_credit(visit):
    assert visit.panel.data.equals(rhk.datasets.geyser())
    assert "299 rows in 1 sequence" in visit.text and "Azzalini" in visit.text
    assert list(visit.plots) == ["Observed waiting"]


def test_examples_bring_their_family_and_simulated_ones_say_so(visit):
    visit.set("An example", "Earthquakes: 107 yearly counts")
    assert visit.panel.emission == rhk.Poisson()
    visit.set("An example", "Simulated muskox: 2,000 hours")
    assert visit.panel.emission == rhk.StepAngle()
    assert "A simulated track" in visit.text
    assert all(hasattr(rhk.datasets, name) for name, _ in sources.EXAMPLES.values())


@pytest.mark.parametrize(
    ("data", "family"),
    [
        (VALUES[:, 0], rhk.Normal),
        (list(VALUES[:, 0]), rhk.Normal),
        ([VALUES[:, 0], VALUES[:9, 1]], rhk.Normal),
        (pd.Series(VALUES[:, 0]), rhk.Normal),
        (VALUES, rhk.MultivariateNormal),
        ([VALUES, VALUES], rhk.MultivariateNormal),
        (pd.DataFrame({"step": VALUES[:, 0], "angle": np.sin(VALUES[:, 1])}), rhk.StepAngle),
        (pd.DataFrame(VALUES / 100 + 50, columns=["lon", "lat"]), rhk.StepAngle),
        (pd.DataFrame(VALUES, columns=["depth", "speed"]), rhk.MultivariateNormal),
    ],
)
def test_a_python_object_gets_the_family_that_suits_it(data, family):
    assert type(DataPanel(data).emission) is family


def test_later_changes_to_an_array_do_not_reach_the_panel():
    values = VALUES[:, 0].copy()
    panel = DataPanel(values)
    values[:] = 0
    assert np.array_equal(panel.data, VALUES[:, 0])


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        (["no such file.csv"], FileNotFoundError, "There is no file"),
        ([VALUES[:, 0], rhk.Normal], TypeError, "emission must be a family"),
        ([VALUES[:, 0], None, rhk.Strauss], TypeError, "with brackets"),
        ([VALUES[:, 0], None, rhk.Strauss(on="sigma")], ValueError, "Give a threshold"),
        ([VALUES[:, 0], rhk.Poisson()], ValueError, "whole"),
        ([np.ones(20)], ValueError, "threshold="),
        ([[]], ValueError, "empty"),
    ],
)
def test_bad_arguments_are_refused_at_once(arguments, error, words):
    with pytest.raises(error, match=words):
        Explorer(*arguments)


def test_a_doubtful_file_is_corrected_on_the_page(visit, tmp_path, monkeypatch):
    (tmp_path / "collar.csv").write_bytes(track_csv())
    visit.upload("collar.csv", track_csv())
    assert "units=" in visit.text and "Still using geyser" in visit.text
    assert visit.panel.data.sizes["row"] == 299

    visit.set("Units of x and y", "km")
    visit.press("Read again")
    assert "Still using" not in visit.text
    assert visit.panel.data.identical(rhk.read_track(tmp_path / "collar.csv", units="km"))
    assert data_from_code(visit.panel, tmp_path, monkeypatch).identical(visit.panel.data)


def test_a_doubtful_file_given_at_the_start_waits_for_its_correction(tmp_path):
    (tmp_path / "collar.csv").write_bytes(track_csv())
    visit = Visit(Explorer(tmp_path / "collar.csv", prior=rhk.Strauss()))
    assert visit.panel.data is None and visit.widget("Start").disabled
    visit.turn_to("Prior")
    assert visit.sliders == [] and "Each chain" not in visit.text
    visit.turn_to("Data")
    visit.set("Units of x and y", "m")
    visit.press("Read again")
    assert visit.panel.emission == rhk.StepAngle() and not visit.widget("Start").disabled
    with pytest.raises(ValueError, match="units="):
        PriorPanel(tmp_path / "collar.csv")


def test_unusual_columns_can_be_given_their_roles(visit):
    visit.upload("odd.csv", track_csv(x="None", y=NASTY))
    assert visit.panel.emission == rhk.MultivariateNormal()
    assert "If they are positions" in visit.text
    assert NASTY.split("'")[0] in visit.text and "<img" not in visit.markup

    visit.set("The file holds", "track")
    for label, value in {"Longitude": "None", "Latitude": NASTY, "Units": "m"}.items():
        visit.set(label, value)
    visit.set("Date and time", [visit.widget("Date and time").options["there is none (False)"]])
    visit.press("Read again")
    assert json.loads(visit.panel.data.attrs["columns"]) == {"id": "id", "x": "None", "y": NASTY}


def test_a_shapefile_keeps_the_columns_of_its_other_parts(tmp_path):
    geopandas = pytest.importorskip("geopandas")
    table = pd.read_csv(io.BytesIO(track_csv(remark="seen")))
    where = geopandas.points_from_xy(table.pop("x"), table.pop("y"), crs=4326)
    geopandas.GeoDataFrame(table, geometry=where).to_file(tmp_path / "fixes.shp")
    assert list(DataPanel(tmp_path / "fixes.shp")._shared.subject.cells["remark"]) == ["seen"] * 120


def test_a_new_file_does_not_inherit_corrections(visit):
    visit.upload("first.csv", track_csv())
    visit.set("Units of x and y", "km")
    visit.press("Read again")
    visit.upload("second.csv", track_csv())
    assert "Still using first.csv" in visit.text


def test_a_word_in_place_of_a_number_is_refused(visit):
    visit.upload("collar.csv", track_csv())
    visit.set("Row of names", "third")
    visit.press("Read again")
    assert "Row of names (header) must be a number, not 'third'" in visit.text


def test_a_table_of_steps_and_angles_keeps_each_in_its_place(visit, tmp_path, monkeypatch):
    table = pd.DataFrame({"angle": np.sin(VALUES[:, 1]), "step": VALUES[:, 0], "ice": VALUES[:, 1]})
    table.to_csv(tmp_path / "steps.csv", index=False)
    visit.upload("steps.csv", (tmp_path / "steps.csv").read_bytes())
    for values in ([], ["angle", "step"]):
        visit.set("Columns to fit", values)
        if values:
            visit.press("Read again")
        assert visit.panel.emission == rhk.StepAngle()
        for name in ("step", "angle"):
            np.testing.assert_allclose(visit.panel.data[name], table[name])
        assert data_from_code(visit.panel, tmp_path, monkeypatch).identical(visit.panel.data)


def test_a_family_that_does_not_fit_is_refused_and_the_list_goes_back():
    visit = Visit(DataPanel(VALUES[:, 0]))
    visit.set("The values are", "Counts (Poisson)")
    assert "Still using your data" in visit.text
    assert visit.widget("The values are").value == "Measurements (Normal)"
    assert visit.panel.emission == rhk.Normal()


def test_a_recording_is_read_as_sound(visit):
    soundfile = pytest.importorskip("soundfile")
    sound = io.BytesIO()
    soundfile.write(sound, np.random.default_rng(0).normal(0, 0.1, 80_000), 8000, format="WAV")
    visit.upload("simulated.wav", sound.getvalue())
    visit.set("Principal components", "3")
    visit.press("Read again")
    assert visit.panel.emission == rhk.MultivariateNormal()
    assert visit.panel.data.sizes["dimension"] == 3

    visit.upload("labels.txt", b"0\t2.8\tflying\n", place=1)
    assert list(visit.panel.data["label"].values[:3]) == ["flying", "flying", ""]
    assert "labels='labels.txt'" in visit.panel._shared.subject.code[0]
    visit.upload("other.wav", sound.getvalue())
    assert "label" not in visit.panel.data


@pytest.mark.parametrize(
    ("name", "content", "changed", "words"),
    [
        ("big.csv", b"a", {"size": browser.LARGEST_UPLOAD + 1}, "larger than 200 MB"),
        ("long.csv", b"abc", {"size": 2}, "did not arrive whole"),
        ("late.csv", b"abc", {"start": 5, "size": 8}, "did not arrive whole"),
        ("C:\\field\\empty.csv", b"", {}, "empty.csv is empty"),
        ("fit.nc", b"\x89HDF\r\n\x1a\n and no more", {}, "fit.nc is damaged"),
    ],
)
def test_a_bad_upload_changes_nothing(visit, name, content, changed, words):
    before = visit.panel.data
    visit.upload(name, content, **changed)
    assert words in visit.text and "field" not in visit.text
    assert visit.panel.data is before


def test_an_uploaded_posterior_joins_the_runs(visit, gentle, tmp_path):
    rhk.save(gentle, tmp_path / "fit.nc")
    for _ in range(2):
        visit.upload("fit.nc", (tmp_path / "fit.nc").read_bytes())
    assert len(visit.panel.posteriors) == 2
    assert visit.panel.posterior.equals(gentle) and visit.panel.prior == rhk.prior_of(gentle)
    assert "107 rows" in visit.text
