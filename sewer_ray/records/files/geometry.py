"""The drawn course of each pipe."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely

LONLAT = pyproj.CRS("EPSG:4326")

_ELLIPSOID = pyproj.Geod(ellps="WGS84")
_LINE_TYPES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)


@dataclass(frozen=True, eq=False)
class Lines:
    shapes: np.ndarray
    """For each pipe a flat shapely LineString or MultiLineString, or None. East comes first."""
    crs: pyproj.CRS | None = None
    """The file's own coordinate system, if it is known."""

    @classmethod
    def of(cls, shapes: np.ndarray, crs: pyproj.CRS | None = None) -> "Lines | None":
        """Keep the shapes that are proper lines. None if none is."""
        proper = np.isin(shapely.get_type_id(shapes), _LINE_TYPES) & ~shapely.is_empty(shapes)
        xy, pipe = shapely.get_coordinates(shapes, return_index=True)
        proper[pipe[~np.isfinite(xy).all(axis=1)]] = False
        if not proper.any():
            return None
        shapes = shapely.force_2d(np.where(proper, shapes, np.array(None)))
        single = shapely.get_num_geometries(shapes) == 1
        shapes[single] = shapely.get_geometry(shapes[single], 0)
        # Files that name no system, or wrongly the default one, are judged by their numbers.
        fits_globe = (np.abs(xy[proper[pipe]]) <= (180, 90)).all()
        if crs is None or crs.equals(LONLAT, ignore_axis_order=True):
            crs = LONLAT if fits_globe else None
        return cls(shapes, crs)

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
        try:
            convert = pyproj.Transformer.from_crs(self.crs, LONLAT, always_xy=True).transform
        except pyproj.exceptions.ProjError:  # A local grid, tied to no place on the globe.
            return None
        converted = Lines.of(shapely.transform(self.shapes, convert, interleaved=False), LONLAT)
        return converted if converted and converted.crs else None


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
