"""Read points from GPX, KML, GeoJSON, GeoPackage, shapefiles, Parquet and GeoDataFrames."""

import io
import json
import re
import zipfile
from collections import Counter
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from ...support.extras import require
from ...support.spelling import argument
from ...support.wording import listed
from ..files import limits
from ..files.account import Account
from ..files.advice import Refusal
from ..files.source import ZIP, library_faults
from . import usual_names

_PARQUET, _SHAPEFILE = b"PAR1", b"\x00\x00\x27\x0a"
# GDAL opens many more formats, some of which name other files or hosts. It is given these alone.
_XML = re.compile(rb"(?s)(?:\xef\xbb\xbf)?\s*(?:<\?[^>]*>\s*|<!--(?:(?!-->).)*-->\s*)*<(gpx|kml)\s")
_GEOJSON = re.compile(rb'(?s)(\xef\xbb\xbf)?\s*\{.*"(FeatureCollection|features)"')
_GEOPACKAGE = re.compile(rb"(?s)SQLite format 3\x00.{52}GP")
_ELSEWHERE = re.compile(rb'(?i)<OGRVRT|"type"\s*:\s*"(link|url|gdal_streamed_alg)"')
_KML_TRACK = re.compile(rb"<(\w+:)?Track[\s>]")
_OPENING = 4096  # bytes
_GPX_LAYERS = ("track_points", "waypoints", "route_points")


def is_spatial(content: bytes) -> bool:
    """Recognise the formats that `spatial_table` reads."""
    if content.startswith(ZIP):
        return bool(_shapefiles(content))
    is_marked = any(mark.match(content[:_OPENING]) for mark in (_XML, _GEOJSON, _GEOPACKAGE))
    return is_marked or content.startswith((_PARQUET, _SHAPEFILE))


def spatial_table(content: bytes, name: str, layer: str | None, account: Account) -> pd.DataFrame:
    """Give the file's table of points: its only one, or the `layer` named."""
    if content.startswith(_PARQUET):
        return _parquet(content, name)
    if content.startswith(_SHAPEFILE):
        raise ValueError(
            f"{name} is one part of a shapefile. Give its path, or zip it together with its "
            ".shx, .dbf and .prj files."
        )
    if _ELSEWHERE.search(content):
        raise ValueError(f"{name} refers to another file or address. Export it as a GeoPackage.")
    if layer is None and _XML.match(content[:_OPENING]) and _KML_TRACK.search(content):
        tracks, points = _kml_tracks(content, name), content.count(b"<Point")
        if len(tracks) >= points:
            account.count(points, "point", "Read the timed tracks, and left out {} beside them.")
            return tracks
    require("geopandas", "geo")
    gdal = require("pyogrio", "geo")
    with library_faults(name):
        if content.startswith(ZIP):
            content = _shapefiles_alone(content)
        # GDAL names a layer without a name after its own copy, which differs at each call.
        titles = [
            re.sub(r"^pyogrio_\w{32}$", name, title) for title, _ in gdal.list_layers(content)
        ]
        infos = {
            title: gdal.read_info(content, layer=place, force_feature_count=True)
            for place, title in enumerate(titles)
        }
    sizes = {title: info["features"] for title, info in infos.items() if info["geometry_type"]}
    layers = [title for title, size in sizes.items() if size]
    is_gpx = set(_GPX_LAYERS) <= set(sizes)
    if not layers:
        raise ValueError(f"{name} holds no points. Check that it is the right file.")
    if layer is None and (is_gpx or len(layers) == 1):
        layer = next((title for title in _GPX_LAYERS if title in layers), layers[0])
    if layer not in layers:
        message = f"{name} holds the layers {listed(layers)}. Choose one with {argument('sheet')}."
        raise Refusal(message, sheet=max(layers, key=sizes.__getitem__))
    limits.check_size(sizes[layer], limits.MAX_ROWS, "rows", name)
    if len(layers) > 1:
        account.say(f"Read the layer {layer!r}.")
    with library_faults(name):
        options = {"DATE_AS_STRING": "YES"} if infos[layer]["driver"] == "GeoJSON" else {}
        points = gdal.read_dataframe(content, layer=titles.index(layer), **options)
        if options and re.search(rb'\[\s*\{\s*"id"', content[:_OPENING]):
            # GeoDataFrame.to_json() gives each feature its row's label, which names no animal.
            if not re.search(rb'"properties"\s*:\s*\{[^{}]*"id"', content[:_OPENING]):
                points = points.drop(columns="id", errors="ignore")
        elif is_gpx and layer == "track_points":
            names = gdal.read_dataframe(content, layer="tracks", read_geometry=False)["name"]
            points = _by_track(points, names)
        elif _XML.match(content[:_OPENING]) and not is_gpx:
            points = _with_own_names(points)
    is_other = points.geom_type.notna() & (points.geom_type != "Point")
    if (points.geom_type == "Point").sum() > is_other.sum():
        account.count(is_other.sum(), "shape", "Left out {} beside the points, such as their path.")
        points = points[~is_other]
    return flattened(points, name)


def _kml_tracks(content: bytes, name: str) -> pd.DataFrame:
    """Read the timed fixes of a KML's tracks, which GDAL would give as lines without times."""
    fixes = []
    with library_faults(name):
        root = ElementTree.fromstring(content)
        marks = [(each, mark) for each in root.iter() for mark in each.iterfind("{*}Placemark")]
        titles = [mark.findtext("{*}name") or f"track {k + 1}" for k, (_, mark) in enumerate(marks)]
        uses = Counter(titles)
        for (folder, mark), title in zip(marks, titles, strict=True):
            if uses[title] > 1 and folder.tag.endswith("Folder"):  # one for each animal
                title = folder.findtext("{*}name") or title
            for track in mark.iterfind(".//{*}Track"):
                for when, at in zip(
                    track.findall("{*}when"), track.findall("{*}coord"), strict=True
                ):
                    x, y, *_ = (at.text or "").replace(",", " ").split() or ["nan", "nan"]
                    fixes.append((title, when.text, float(x), float(y)))
    return pd.DataFrame(fixes, columns=["track", "timestamp", *usual_names.GEOMETRY])


def flattened(table: Any, name: str = "The GeoDataFrame") -> Any:
    """Give a GeoDataFrame's points as two columns, and leave any other table alone."""
    if getattr(table, "active_geometry_name", None) is None or table.ndim != 2:
        return table
    points = table.geometry.where(~table.geometry.is_empty)
    if others := set(points.geom_type.dropna()) - {"Point"}:
        raise ValueError(
            f"{name} holds shapes of the kind {listed(sorted(others))}, and only points can be "
            "read. Export the fixes as points, each with its time."
        )
    plain = pd.DataFrame(table.drop(columns=points.name))
    return with_points(plain, np.column_stack([points.x, points.y]), table.crs, name)


def with_points(table: pd.DataFrame, xy: np.ndarray, system: Any, name: str) -> pd.DataFrame:
    """Add points as longitude and latitude on WGS84, or as they are if they have no `system`.

    Projected coordinates are converted because a map's metres, such as web Mercator's, need not
    be the ground's.
    """
    import pyproj

    titles, (x, y) = usual_names.UNREFERENCED_GEOMETRY, xy.T
    try:
        crs = None if system is None else pyproj.CRS(system)
        if crs is not None and (crs.is_geographic or crs.is_projected):
            known = ~np.isnan(xy).any(axis=1)
            titles, (x, y) = usual_names.GEOMETRY, np.full(xy.T.shape, np.nan)
            east, north = xy[known].T.tolist()
            x[known], y[known] = _to_degrees(crs, east, north)
    except pyproj.exceptions.ProjError as error:
        raise ValueError(
            f"{name} has a coordinate system that is unknown or does not fit its points ({error}). "
            "Correct it, or export longitudes and latitudes."
        ) from error
    return table.assign(**{titles[0]: x, titles[1]: y})


def _to_degrees(crs: Any, east: list[float], north: list[float]) -> tuple[Any, Any]:
    """Convert all points alike. PROJ would change its formula at an area's edge, and so leap."""
    import pyproj

    transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    if east and not transformer.operations and transformer.name == "unknown":  # It has a choice.
        middle = np.argsort(east)[len(east) // 2]
        transformer.transform(east[middle], north[middle], errcheck=True)
        transformer = transformer.get_last_used_operation()
    return transformer.transform(east, north, errcheck=True)


def _by_track(points: Any, names: pd.Series) -> Any:
    """Name each point's track, by number where names are lacking, and drop GDAL's counters."""
    names = names.fillna(pd.Series([f"track {k + 1}" for k in range(len(names))]))
    points = points.assign(track=names.to_numpy()[points["track_fid"]])
    return points.drop(columns=["track_fid", "track_seg_id", "track_seg_point_id"])


def _with_own_names(points: Any) -> Any:
    """Undo GDAL's renaming of a KML's "id" to "id2", which makes room for its own field."""
    own = {f"{name}2": name for name in ("id", "timestamp") if f"{name}2" in points}
    return points.drop(columns=list(own.values()), errors="ignore").rename(columns=own)


def _parquet(content: bytes, name: str) -> pd.DataFrame:
    parquet = require("pyarrow.parquet", "geo")
    with library_faults(name):
        file = parquet.ParquetFile(io.BytesIO(content))
    limits.check_size(file.metadata.num_rows, limits.MAX_ROWS, "rows", name)
    has_points = "primary_column" in json.loads((file.metadata.metadata or {}).get(b"geo", "{}"))
    library = require("geopandas", "geo") if has_points else pd
    with library_faults(name):
        table = library.read_parquet(io.BytesIO(content))
    return flattened(table, name)


def _shapefiles(content: bytes) -> list[str]:
    """List the parts of the shapefiles in an archive."""
    paths = [p for p in zipfile.ZipFile(io.BytesIO(content)).namelist() if "__MACOSX" not in p]
    stems = {path[:-4] for path in paths if path.lower().endswith(".shp")}
    return [p for p in paths if p[:-4] in stems and re.search(r"(?i)\.(sh[px]|dbf|prj|cpg)$", p)]


def _shapefiles_alone(content: bytes) -> bytes:
    """Repack the shapefiles at the top of an archive, where GDAL looks for them."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(packed, "w") as new:
        for path in _shapefiles(content):
            new.writestr(path.replace("/", " "), old.read(path))
    return packed.getvalue()
