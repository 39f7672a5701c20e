"""Spatial files and R's classes give the track that the same fixes give as a plain table."""

import io
import zipfile

import numpy as np
import pandas as pd
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from repulsive_hmm_kit import detect, read_series, read_track

from .r_files import R, classed, frame, rds

geopandas = pytest.importorskip("geopandas")


def assert_same_track(actual, fixes):
    expected = read_track(fixes)
    assert_allclose(actual["step"], expected["step"], rtol=1e-5)
    assert_allclose(actual["angle"], expected["angle"], atol=1e-4)
    assert_array_equal(actual["time"], expected["time"])
    assert_array_equal(actual["id"], expected["id"])


@pytest.fixture
def fixes(fixes):
    return fixes.replace("Zoë", "Zoe")


@pytest.fixture
def points(fixes):
    where = geopandas.points_from_xy(fixes["longitude"], fixes["latitude"], crs=4326)
    return geopandas.GeoDataFrame(fixes[["animal", "timestamp"]], geometry=where)


@pytest.mark.parametrize("system", [4326, 3857, 32625, 2263])
@pytest.mark.parametrize("ending", ["gpkg", "geojson", "shp", "parquet", None])
def test_steps_are_metres_on_the_ground_in_any_system(ending, system, points, fixes, tmp_path):
    source = points = points.to_crs(system).astype({"timestamp": str})
    if ending:
        source = tmp_path / f"fixes.{ending}"
        points.to_parquet(source) if ending == "parquet" else points.to_file(source)
        assert detect(source).kind == "track"
    assert_same_track(read_track(source), fixes)
    assert_same_track(read_track(source, units="m"), fixes)


def test_points_without_a_system_are_asked_for_their_units(points, fixes):
    bare = points.set_crs(None, allow_override=True)
    with pytest.raises(ValueError, match="could be degrees or distances"):
        read_track(bare)
    assert_same_track(read_track(bare, units="degrees"), fixes)


def test_a_shapefile_is_read_from_a_folder_in_a_zip_and_not_alone(points, fixes, tmp_path):
    points.astype({"timestamp": str}).to_file(tmp_path / "fixes.shp")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for part in tmp_path.iterdir():
            archive.write(part, f"study/{part.name}")
    assert_same_track(read_track(packed), fixes)
    with pytest.raises(ValueError, match="one part of a shapefile"):
        read_track(io.BytesIO((tmp_path / "fixes.shp").read_bytes()))


def test_layers_lines_and_damage_are_named(points, fixes, tmp_path, write):
    path = tmp_path / "study.gpkg"
    points.to_file(path, layer="fixes")
    points[:3].set_geometry(points[:3].to_crs(3857).buffer(9)).to_file(path, layer="ranges")
    with pytest.raises(ValueError, match="layers 'fixes', 'ranges'(.|\n)*sheet='fixes'"):
        read_track(path)
    assert_same_track(read_track(path, sheet="fixes"), fixes)
    with pytest.raises(ValueError, match="'Polygon', and only points"):
        read_track(path, sheet="ranges")
    with pytest.raises(ValueError, match="damaged or incomplete"):
        read_track(write(path.read_bytes()[:5000], "cut.gpkg"))


def test_a_file_that_refers_elsewhere_is_not_followed(write):
    link = '"crs": {"type": "link", "properties": {"href": "local.proj4"}}'
    with pytest.raises(ValueError, match="refers to another file or address"):
        read_track(write(f'{{"type": "FeatureCollection", {link}, "features": []}}', "a.geojson"))


def test_plain_parquet_serves_tracks_and_series(fixes, tmp_path):
    fixes.to_parquet(path := tmp_path / "fixes.parquet")
    assert_same_track(read_track(path), fixes)
    assert_array_equal(read_series(path, values="latitude")["value"], fixes["latitude"])


def seconds(fixes):
    return (fixes["timestamp"] - pd.Timestamp(0)).dt.total_seconds().to_numpy()


def instants(fixes):
    return classed(seconds(fixes), "POSIXct", "POSIXt")


def positions(fixes):
    return {name: fixes[name].to_numpy() for name in ("longitude", "latitude")}


def names(fixes):
    return fixes["animal"].to_numpy(dtype=str)


def mercator(fixes):
    project = pyproj.Transformer.from_crs(4326, 3857, always_xy=True)
    return np.column_stack(project.transform(fixes["longitude"], fixes["latitude"]))


def move2(fixes):
    each = [classed(point, "XY", "POINT", "sfg") for point in mercator(fixes)]
    geometry = classed(each, "sfc_POINT", "sfc", crs=classed({"wkt": "EPSG:3857"}, "crs"))
    columns = {"who": names(fixes), "when": instants(fixes), "where": geometry}
    roles = {"sf_column": "where", "time_column": "when", "track_id_column": "who"}
    return frame(columns, "move2", "sf", "data.frame", **roles)


def move_stack(fixes):
    codes, levels = pd.factorize(fixes["animal"])
    return classed(
        None,
        "MoveStack",
        coords=R(mercator(fixes), {"dim": np.array([len(fixes), 2])}),
        proj4string=classed(
            None, "CRS", projargs="+proj=merc +a=6378137 +b=6378137 +nadgrids=@null"
        ),
        timestamps=instants(fixes),
        trackId=classed(codes + 1, "factor", levels=tuple(levels)),
        data=frame({"height": np.ones(len(fixes))}),
    )


def telemetry(fixes):
    return {
        name: frame(
            {"timestamp": instants(own), **positions(own)}, "telemetry", info={"identity": name}
        )
        for name, own in fixes.groupby("animal")
    }


def posixlt(fixes):
    local = fixes["timestamp"].dt.tz_localize("UTC").dt.tz_convert("America/New_York").dt
    parts = {"sec": 1.0 * local.second, "min": local.minute, "hour": local.hour, "mday": local.day}
    parts |= {"mon": local.month - 1, "year": local.year - 1900}
    parts = {name: part.to_numpy() for name, part in parts.items()}
    parts["isdst"] = (fixes["timestamp"] >= "2021-03-14 07:00").to_numpy(dtype=int)
    times = classed(parts, "POSIXlt", "POSIXt", tzone=("America/New_York", "EST", "EDT"))
    return frame({"id": names(fixes), "timestamp": times, **positions(fixes)})


def hms(fixes):
    days, clock = np.divmod(seconds(fixes), 86_400)
    times = {"date": classed(days, "Date"), "time": classed(clock, "hms", "difftime", units="secs")}
    return frame({"id": names(fixes), **times, **positions(fixes)})


@pytest.mark.parametrize("build", [move2, move_stack, telemetry, posixlt, hms])
def test_r_classes(build, fixes, write):
    assert_same_track(read_track(write(rds(build(fixes)), "fixes.rds")), fixes)


def test_large_integer_ids_keep_every_digit(fixes, write):
    ids = np.repeat([2_911_040_123, 2**53 + 1], 12)
    columns = {"id": classed(ids.view(float), "integer64"), "time": instants(fixes)}
    track = read_track(write(rds(frame(columns | positions(fixes))), "fixes.rds"))
    assert_array_equal(track["id"], ids.astype(str))


@pytest.mark.parametrize("pattern", ["%Y-%m-%d %H:%M", "%d/%m/%y %H:%M:%S", "%Y/%m/%d %I:%M:%S %p"])
def test_json_from_geopandas_keeps_its_times_as_they_were_written(pattern, points, fixes, write):
    text = points.assign(timestamp=points["timestamp"].dt.strftime(pattern)).to_json()
    assert_same_track(read_track(write(text, "a.json"), date_order="dmy"), fixes)


def test_timed_tracks_in_kml(fixes, write):
    marks = [
        f"<Placemark><name>{name}</name><gx:MultiTrack><gx:Track>"
        + "".join(f"<when>{time.isoformat()}Z</when>" for time in own["timestamp"])
        + "".join(
            f"<gx:coord>{x} {y} 0</gx:coord>" for x, y in zip(*positions(own).values(), strict=True)
        )
        + "</gx:Track></gx:MultiTrack></Placemark>"
        for name, own in fixes.groupby("animal")
    ]
    text = f'<kml xmlns="urn:kml" xmlns:gx="urn:gx"><Document>{"".join(marks)}</Document></kml>'
    assert_same_track(detect(write(text, "tracks.kml")).data, fixes)


def test_a_step_does_not_leap_at_the_edge_of_a_datum_s_area():
    east = 600_000 + 10.0 * np.arange(15_000)  # from England out into the North Sea
    where = geopandas.points_from_xy(east, 0 * east + 300_000, crs=27700)
    assert_allclose(read_track(geopandas.GeoDataFrame(geometry=where))["step"][:-1], 10, atol=0.05)


def test_r_tables_with_odd_columns_and_in_lists(fixes, write):
    def table(own, **more):
        return frame({"time": instants(own), **positions(own), **more})

    count = len(fixes)
    odd = {
        "id": names(fixes),
        "scaled": R(np.linspace(-1, 1, count), {"dim": np.array([count, 1])}),
        "nested": [np.arange(2.0)] * count,
    }
    track = read_track(write(rds(table(fixes, **odd)), "odd.rds"), keep="scaled")
    assert_same_track(track, fixes)
    assert_allclose(track["scaled"], np.linspace(-1, 1, count))
    herd = {name: table(own) for name, own in fixes.groupby("animal")}
    assert_same_track(read_track(write(rds(herd), "herd.rds")), fixes)
    path = write(
        rds({"fixes": table(fixes, **odd), "light": frame({"lux": np.ones(9)})}), "tag.rds"
    )
    with pytest.raises(ValueError, match="holds 'fixes', 'light'"):
        read_track(path)
    assert_same_track(read_track(path, sheet="fixes"), fixes)
