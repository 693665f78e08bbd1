"""GeoJSON, the JSON of ArcGIS services, and plain lists of JSON objects."""

import json
import math
import re
from typing import Any

import numpy as np
import pyproj
import shapely

from sewer_ray.errors import InputError
from sewer_ray.records.files.geometry import Lines, Shapes, crs_named, lines_from_points
from sewer_ray.records.files.sheet import Sheet, as_text, check_size, column_of
from sewer_ray.wording import quoted

_SEPARATORS = re.compile(r"[\s\x1e]*")


class _Course(list[np.ndarray]):
    """A geometry's lines. Packing them while the file is parsed saves most of the memory."""


def is_json(text: str) -> bool:
    return bool(re.match(r'[\s\x1e]*(\{\s*["}\'/]|\[\s*[\[\]{]|\{\s*\w+\s*:|/[/*])', text))


def read(source: str, text: str) -> Sheet:
    documents = _parse(source, text)
    top = documents[0] if len(documents) == 1 else documents
    about = top if isinstance(top, dict) else {}
    features = about.get("features", [top] if about.get("type") == "Feature" else top)
    if features is about:  # Web services wrap their records: {"data": [...]}.
        lists = [each for key, each in about.items() if isinstance(each, list) and key != "links"]
        features = lists[0] if len(lists) == 1 else None
    if not isinstance(features, list) or not features:
        raise InputError(f"{source} holds no features. Export the pipes as a FeatureCollection.")

    records = []
    for number, feature in enumerate(features, 1):
        record = feature
        if isinstance(feature, dict):
            record = feature.get("properties", feature.get("attributes", feature)) or {}
        if not isinstance(record, dict):
            raise InputError(
                f"{source}, feature {number}: {quoted(as_text(record))} is not an object with "
                "properties. Export the file again."
            )
        if "id" in feature and "id" not in record:
            record.setdefault("fid", feature["id"])
        records.append(record)
    names = list(dict.fromkeys(name for record in records for name in record))
    check_size(source, len(records), len(names))
    try:
        "".join(names).encode()
        columns = [column_of(name, [record.get(name) for record in records]) for name in names]
    except UnicodeEncodeError as error:
        raise InputError(
            f"{source} holds half a character in {error.object[:60]!a}. Export it as UTF-8."
        ) from None

    courses = [feature.get("geometry") for feature in features]
    lines = Lines.gather((c if isinstance(c, _Course) else [] for c in courses), _crs(about))
    sheet = Sheet(source, columns, np.arange(1, len(records) + 1), lines, decimal="point")
    if any(isinstance(course, dict) for course in courses):
        sheet.shapes = Shapes.unless_lines(np.array([*map(_shape, courses)]), _crs(about))
    sheet.total = _total(about, len(records))
    return sheet


def lines_in(text: str) -> list[np.ndarray]:
    """The lines of one geometry, as a portal writes it in a cell."""
    try:
        course = _parse("", text)[0] if text.startswith("{") else None
    except InputError:
        return []
    course = course.get("geometry") if isinstance(course, dict) else course
    return course if isinstance(course, _Course) else []


def _shape(geometry: Any) -> shapely.Geometry | None:
    """Any geometry of GeoJSON or ArcGIS. None for what is none."""
    try:
        if isinstance(geometry, _Course):
            return shapely.MultiLineString(geometry)
        if "geometries" in geometry:
            return shapely.GeometryCollection([*filter(None, map(_shape, geometry["geometries"]))])
        if "rings" in geometry:
            return shapely.build_area(shapely.MultiLineString(lines_from_points(geometry["rings"])))
        if "x" in geometry:
            return shapely.Point(geometry["x"], geometry["y"])
        return shapely.from_geojson(json.dumps(geometry), on_invalid="ignore")
    except (TypeError, KeyError, ValueError, RecursionError, shapely.errors.ShapelyError):
        return None


def _total(about: dict[str, Any], sent: int) -> float | None:
    """What WFS, OGC API, ArcGIS and data portals say when they send one page of an answer."""
    for key in ("numberMatched", "totalFeatures", "total_count", "nhits", "total"):
        if (total := as_text(about.get(key))).isdecimal() and len(total) < 12:
            return int(total) if int(total) > sent else None
    links, more = about.get("links"), about.get("properties")
    is_cut = any(
        isinstance(each, dict) and (each.get("exceededTransferLimit") or each.get("rel") == "next")
        for each in (about, more, *(links if isinstance(links, list) else ()))
    )
    return math.inf if is_cut else None


def _through(step: Any) -> list[Any]:
    """A step of an ArcGIS path is a point, or a curve to its first point. An arc has a middle."""
    if not isinstance(step, dict):
        return [step]
    return [point for kind, to in step.items() for point in (to[1::-1] if kind == "c" else to[:1])]


def _parse(source: str, text: str) -> list[Any]:
    """One document, or one on each line."""

    def build(pairs: list[tuple[str, Any]]) -> Any:
        members = dict(pairs)
        if len(members) < len(pairs):
            key, value = next((pair for pair in pairs if pair[1] != members[pair[0]]), (None, 0))
            if key is not None:
                raise InputError(
                    f"{source}: an object has the key {quoted(key)} twice, as "
                    f"{quoted(as_text(value))} and {quoted(as_text(members[key]))}. Remove one."
                )
        if "coordinates" in members and members.get("type") in ("LineString", "MultiLineString"):
            points = members["coordinates"]
            return _Course(lines_from_points(points if "Multi" in members["type"] else [points]))
        if isinstance(members.get("paths"), list):
            return _Course(lines_from_points(members["paths"]))
        if isinstance(curves := members.get("curvePaths"), list):
            paths = ([point for step in path for point in _through(step)] for path in curves)
            return _Course(lines_from_points(paths))
        return members

    decoder = json.JSONDecoder(object_pairs_hook=build, strict=False)
    documents, at = [], 0
    try:
        while (gap := _SEPARATORS.match(text, at)) and gap.end() < len(text):
            document, at = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: this is not valid JSON at "
            f"{quoted(text[error.pos : error.pos + 30])} ({error.msg}). JSON allows no comments, "
            "single quotes or trailing commas; mend the file or export it again."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{source} is nested too deeply, or holds a number of thousands of digits. "
            "Check that this is the right file."
        ) from None
    return documents


def _crs(collection: dict[str, Any]) -> pyproj.CRS | None:
    """Only a code or a definition is taken: any other name could point PROJ at a path or URL."""
    reference = collection.get("spatialReference")
    if isinstance(reference, dict):
        if re.match(r"(PROJ|GEOG)C", wkt := as_text(reference.get("wkt"))):
            return crs_named(wkt)
        stated = "EPSG:" + as_text(reference.get("latestWkid") or reference.get("wkid"))
    else:
        named = collection.get("crs")
        named = named.get("properties") if isinstance(named, dict) else named
        stated = as_text(named.get("name") if isinstance(named, dict) else named)
    code = re.search(r"EPSG[:/]+(?:[\d.]*[:/])?(\d{4,6})", stated)
    return (crs_named(f"EPSG:{code[1]}") or crs_named(f"ESRI:{code[1]}")) if code else None
