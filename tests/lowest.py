"""A short tour of the whole toolkit, which `make test-lowest` takes at the lowest versions.

Run as a program, this file prints those versions as requirements for pip.
"""

import tomllib
from importlib.metadata import version
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
EXTRAS = [PROJECT["optional-dependencies"][name] for name in ("audio", "geo")]
LOWEST = dict(each.partition(",")[0].split(">=") for each in sum(EXTRAS, PROJECT["dependencies"]))


def test_the_versions_are_the_lowest():
    from packaging.version import Version

    assert {name: Version(version(name)) for name in LOWEST} == {
        name: Version(bound) for name, bound in LOWEST.items()
    }


def test_from_a_file_to_a_report(tmp_path):
    import geopandas

    import repulsive_hmm_kit as rhk

    track = rhk.datasets.buffalo().isel(row=slice(300))
    table = track[["x", "y"]].to_dataframe()[["time", "x", "y"]].dropna()
    points = geopandas.points_from_xy(table["x"], table["y"], crs=32753)
    fixes = geopandas.GeoDataFrame(table[["time"]], geometry=points)
    table.to_excel(tmp_path / "a.xlsx", index=False)
    fixes.to_file(tmp_path / "a.gpkg")
    fixes.to_parquet(tmp_path / "a.parquet")
    for name in ("a.xlsx", "a.gpkg", "a.parquet"):
        read = rhk.read_track(tmp_path / name)
        assert abs(read["step"].sum() / track["step"][:-1].sum() - 1) < 0.02

    posterior = rhk.start(read, rhk.StepAngle(), rhk.Strauss(), n_states=2, seed=1).wait()
    assert rhk.diagnose(posterior).ok
    rhk.save(posterior, tmp_path / "a.nc")
    assert rhk.load(tmp_path / "a.nc").identical(posterior)
    rhk.write_csv(rhk.decode(posterior), tmp_path / "states.csv")
    rhk.report(posterior, tmp_path / "a.html")


def test_sound_and_r_data(tmp_path):
    import pandas as pd
    import rdata

    import repulsive_hmm_kit as rhk

    rhk.datasets.simulated_gannet(10, path=tmp_path / "bird.wav")
    sound = rhk.read_audio(tmp_path / "bird.wav", labels=tmp_path / "bird.txt", rate=8000)
    assert sound.sizes["row"] == 10 and sound["value"].notnull().any()
    example = rdata.TESTDATA_PATH / "test_dataframe.rds"
    expected = pd.DataFrame(rdata.read_rds(example))["value"].tolist()
    assert rhk.read_series(example, values="value", id=False)["value"].values.tolist() == expected


if __name__ == "__main__":
    print(*(f"{name}=={bound}" for name, bound in LOWEST.items()))
