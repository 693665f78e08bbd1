"""The drawn course of each pipe, and the shapes of what lies near."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely

from sewer_ray.errors import InputError

LONLAT = pyproj.CRS("EPSG:4326")

_ELLIPSOID = pyproj.Geod(ellps="WGS84")
_LINE_TYPES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)


@dataclass(frozen=True, eq=False)
class Shapes:
    shapes: np.ndarray
    """For each row a flat shapely geometry, or None. East comes first."""
    crs: pyproj.CRS | None = None
    """The file's own coordinate system, if it is known."""

    @classmethod
    def unless_lines(cls, shapes: np.ndarray, crs: pyproj.CRS | None) -> "Shapes | None":
        """None if there are no points or areas among the shapes, so that `Lines` holds them all."""
        kinds = np.isin(shapely.get_type_id(shapes), (*_LINE_TYPES, shapely.GeometryType.MISSING))
        if shapely.is_missing(_proper(shapes[~kinds])).all():
            return None
        shapes = _proper(shapes)
        return cls(shapes, _judged(crs, shapes))

    def near(self, others: "Shapes", within_m: float) -> np.ndarray:
        """The pairs of one of these and one of the `others` within that distance, shape (k, 2)."""
        own, theirs = self.on_one_map(others)
        return shapely.STRtree(theirs).query(own, "dwithin", within_m).T

    def on_one_map(self, others: "Shapes") -> tuple[np.ndarray, np.ndarray]:
        """These shapes and the `others`, in metres on a map that is true around these.

        Two layers without a place on the globe are taken to share a grid in metres.
        """
        own, theirs = (_to_lonlat(each.crs) for each in (self, others))
        if own is None or theirs is None:
            if any(each.crs and each.crs.is_geographic for each in (self, others)):
                raise InputError(
                    "Only one of the two layers says which coordinate system it is in. Assign the "
                    "other its system in your GIS, and export it again."
                )
            known = self.crs or others.crs
            unit = known.axis_info[0].unit_conversion_factor if known else 1.0
            first, second = (
                shapely.transform(e.shapes, lambda xy: xy * unit) for e in (self, others)
            )
            return first, second
        lon, lat = own(*np.nanmedian(shapely.bounds(self.shapes)[:, :2], axis=0))
        local = pyproj.Proj(proj="aeqd", lon_0=lon, lat_0=lat, ellps="WGS84")

        def mapped(shapes: np.ndarray, convert: Callable[..., Any]) -> np.ndarray:
            return _proper(
                shapely.transform(shapes, lambda x, y: local(*convert(x, y)), interleaved=False)
            )

        return mapped(self.shapes, own), mapped(others.shapes, theirs)


@dataclass(frozen=True, eq=False)
class Lines(Shapes):
    """For each pipe a LineString or MultiLineString, or None."""

    @classmethod
    def of(cls, shapes: np.ndarray, crs: pyproj.CRS | None = None) -> "Lines | None":
        """Keep the shapes that are proper lines. None if none is."""
        is_line = np.isin(shapely.get_type_id(shapes), _LINE_TYPES)
        shapes = _proper(np.where(is_line, shapes, np.array(None)))
        if shapely.is_missing(shapes).all():
            return None
        is_multi = shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING
        single = is_multi & (shapely.get_num_geometries(shapes) == 1)
        shapes[single] = shapely.get_geometry(shapes[single], 0)
        return cls(shapes, _judged(crs, shapes))

    @classmethod
    def gather(
        cls, pipes: Iterable[Sequence[np.ndarray]], crs: pyproj.CRS | None = None
    ) -> "Lines | None":
        """From each pipe's list of lines, each an array of points."""
        listed = list(pipes)
        parts = [part for lines in listed for part in lines]
        if not parts:
            return None
        part = np.repeat(np.arange(len(parts)), [len(each) for each in parts])
        pipe = np.repeat(np.arange(len(listed)), [len(each) for each in listed])
        lines = shapely.linestrings(np.concatenate(parts), indices=part)
        shapes = shapely.multilinestrings(lines, indices=pipe, out=np.full(len(listed), None))
        return cls.of(shapes, crs)

    @property
    def is_lonlat(self) -> bool:
        return self.crs is not None and self.crs.is_geographic

    def in_lonlat(self) -> "Lines":
        """In WGS 84, as GeoJSON wants. Lines with no place on the globe stay as they are."""
        return self._converted or self

    def select(self, keep: np.ndarray) -> "Lines":
        return Lines(self.shapes[keep], self.crs)

    def parts(self, pipe: int) -> list[np.ndarray]:
        return [shapely.get_coordinates(part) for part in shapely.get_parts(self.shapes[pipe])]

    def ends(self) -> np.ndarray:
        """Where each line starts and ends, shape (pipes, 2, 2). NaN for a pipe without one."""
        shapes = self.shapes.copy()
        several = shapely.get_num_geometries(shapes) > 1  # Their parts may be in any order.
        shapes[several] = shapely.line_merge(shapes[several], directed=True)
        xy, pipe = shapely.get_coordinates(shapes, return_index=True)
        drawn, first, points = np.unique(pipe, return_index=True, return_counts=True)
        ends = np.full((len(shapes), 2, 2), np.nan)
        ends[drawn] = xy[np.column_stack([first, first + points - 1])]
        return ends

    def in_metres(self, xy: np.ndarray, length_m: np.ndarray) -> np.ndarray:
        """Points of this map as points in space, between which short distances are true metres.

        A grid with no place on the globe gets its scale from the pipes' recorded `length_m`.
        """
        if convert := _to_lonlat(self.crs):
            space = pyproj.Transformer.from_crs(LONLAT, "EPSG:4978", always_xy=True)
            lon, lat = convert(*xy.T)
            points = np.column_stack(space.transform(lon, lat, np.zeros(len(xy))))
            if np.isfinite(points).all():
                return points
        drawn = shapely.length(self.shapes)
        known = (drawn > 0) & (length_m > 0)
        return xy * (np.median(length_m[known] / drawn[known]) if known.any() else 1.0)

    @cached_property
    def lengths_m(self) -> np.ndarray:
        """Each pipe's true length, which a map's projection may distort. NaN where unknown."""
        if self._converted is None:
            return np.full(len(self.shapes), np.nan)
        parts, pipe = shapely.get_parts(self._converted.shapes, return_index=True)
        xy, part = shapely.get_coordinates(parts, return_index=True)
        steps = np.asarray(_ELLIPSOID.line_lengths(*xy.T)) * (np.diff(part) == 0)
        lengths = np.bincount(pipe[part[1:]], steps, len(self.shapes))
        return np.where(lengths > 0, lengths, np.nan)

    def latitude(self) -> float:
        """The middle of the network. Needs a coordinate system."""
        return float(np.nanmedian(shapely.bounds(self.in_lonlat().shapes)[:, 1]))

    @cached_property
    def _converted(self) -> "Lines | None":
        if self.crs is None or self.crs == LONLAT:
            return self if self.crs else None
        if (convert := _to_lonlat(self.crs)) is None:
            return None
        converted = Lines.of(shapely.transform(self.shapes, convert, interleaved=False), LONLAT)
        return converted if converted and converted.crs else None


def _proper(shapes: np.ndarray) -> np.ndarray:
    """Flat, and None in place of what is empty or has a point that is nowhere."""
    proper = ~shapely.is_empty(shapes)
    xy, row = shapely.get_coordinates(shapes, return_index=True)
    proper[row[~np.isfinite(xy).all(axis=1)]] = False
    shapes = np.where(proper, shapes, np.array(None))
    deep = shapely.get_coordinate_dimension(shapes) > 2
    shapes[deep] = shapely.force_2d(shapes[deep])
    return shapes


def _judged(crs: pyproj.CRS | None, shapes: np.ndarray) -> pyproj.CRS | None:
    """Files that name no system, or wrongly one in degrees, are judged by their numbers."""
    if crs is not None and crs.name.lower().startswith("undefined"):  # A GeoPackage's 0 and -1.
        crs = None
    if crs is not None and not crs.is_geographic:
        return crs
    bounds = shapely.bounds(shapes[~shapely.is_missing(shapes)])
    if (np.abs(bounds) > (180, 90, 180, 90)).any():
        return None
    if crs is None:  # Pipes that span whole degrees are metres on a local grid.
        return LONLAT if np.median((bounds[:, 2:] - bounds[:, :2]).max(axis=1)) < 2 else None
    return LONLAT if crs.equals(LONLAT, ignore_axis_order=True) else crs


def _to_lonlat(crs: pyproj.CRS | None) -> Callable[..., Any] | None:
    try:
        return pyproj.Transformer.from_crs(crs, LONLAT, always_xy=True).transform if crs else None
    except pyproj.exceptions.ProjError:  # A local grid, tied to no place on the globe.
        return None


def crs_named(name: Any) -> pyproj.CRS | None:
    """From a code, well-known text or PROJJSON. None if it is not a known system."""
    try:
        return pyproj.CRS.from_user_input(name).to_2d() if name else None
    except (pyproj.exceptions.CRSError, RecursionError):
        return None


def lines_from_points(paths: Any) -> list[np.ndarray]:
    """From nested lists of points. Whatever is not a set of lines gives none."""
    try:
        lines = [np.array([point[:2] for point in path], float) for path in paths]
    except (TypeError, ValueError, KeyError, OverflowError):
        return []
    proper = all(
        line.shape[1:] == (2,) and len(line) > 1 and np.isfinite(line).all() for line in lines
    )
    return lines if proper else []
