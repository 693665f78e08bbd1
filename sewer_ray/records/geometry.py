"""The drawn course of each pipe."""

import re
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_EQUATOR_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 0.00669437999


@dataclass(frozen=True, eq=False)
class Lines:
    """Any number of lines for each pipe, in flat arrays."""

    xy: np.ndarray
    part_starts: np.ndarray
    """Where each line starts in `xy`, and where the last ends."""
    pipe_starts: np.ndarray
    """Where each pipe starts among the lines, and where the last ends."""
    crs: str | None = None
    """The coordinate system, if it is known and is not longitude and latitude."""

    @classmethod
    def gather(
        cls, pipes: Iterable[Sequence[np.ndarray]], crs: str | None = None
    ) -> "Lines | None":
        """From each pipe's list of lines. None if no pipe has any."""
        parts: list[np.ndarray] = []
        pipe_starts = [0]
        for lines in pipes:
            parts.extend(lines)
            pipe_starts.append(len(parts))
        if not parts:
            return None
        part_starts = _starts(np.array([len(part) for part in parts]))
        return cls(np.concatenate(parts), part_starts, np.array(pipe_starts), crs)

    @property
    def is_lonlat(self) -> bool:
        return self.crs is None and bool((np.abs(self.xy) <= (180, 90)).all())

    def parts(self, pipe: int) -> list[np.ndarray]:
        first, last = self.pipe_starts[pipe : pipe + 2]
        return [self.xy[self.part_starts[i] : self.part_starts[i + 1]] for i in range(first, last)]

    def geojson(self, pipe: int) -> dict[str, Any] | None:
        parts = [part.tolist() for part in self.parts(pipe)]
        if len(parts) == 1:
            return {"type": "LineString", "coordinates": parts[0]}
        return {"type": "MultiLineString", "coordinates": parts} if parts else None

    def select(self, keep: np.ndarray) -> "Lines":
        """The pipes for which `keep` is true."""
        parts, points = np.diff(self.pipe_starts), np.diff(self.part_starts)
        kept_parts = np.repeat(keep, parts)
        xy = self.xy[np.repeat(kept_parts, points)]
        return Lines(xy, _starts(points[kept_parts]), _starts(parts[keep]), self.crs)

    def lengths_m(self) -> np.ndarray:
        """Each pipe's length on the WGS 84 ellipsoid, or NaN. Needs `is_lonlat`."""
        east, north = np.radians((np.diff(self.xy, axis=0) + 180) % 360 - 180).T
        latitude = np.radians(self.xy[1:, 1] + self.xy[:-1, 1]) / 2
        flattened = 1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
        across = _EQUATOR_M / np.sqrt(flattened)
        along = across * (1 - _ECCENTRICITY_SQUARED) / flattened
        steps = np.append(np.hypot(east * across * np.cos(latitude), north * along), 0)
        steps[self.part_starts[1:] - 1] = 0  # No pipe runs from one line's end to the next start.
        lengths = np.diff(_starts(steps)[self.part_starts[self.pipe_starts]])
        return np.where(lengths > 0, lengths, np.nan)


def lines_from_points(paths: Any) -> list[np.ndarray]:
    """From nested lists of points. Whatever is not a set of proper lines gives none."""
    try:
        lines = [np.array([point[:2] for point in path], float) for path in paths]
    except (TypeError, ValueError, KeyError, OverflowError):
        return []
    return _if_proper(lines)


def lines_from_wkt(text: str) -> list[np.ndarray]:
    if not re.match(r"(?i)\s*(SRID=\d+;)?(MULTI)?LINESTRING", text):
        return []
    paths = re.findall(r"\(([^()]+)\)", text)
    return lines_from_points([[point.split() for point in path.split(",")] for path in paths])


def lines_from_wkb(data: bytes | None) -> list[np.ndarray]:
    if not data:
        return []
    try:
        kind, _, _, count, at = _wkb_header(data, 0)
        if kind not in (2, 5):  # LineString and MultiLineString.
            return []
        lines = []
        count, at = (1, 0) if kind == 2 else (count, at)
        for _ in range(count):
            _, order, dimensions, points, at = _wkb_header(data, at)
            flat = np.frombuffer(data, f"{order}f8", points * dimensions, at)
            lines.append(flat.reshape(points, dimensions)[:, :2].astype(float))
            at += flat.nbytes
    except (struct.error, ValueError, IndexError):
        return []
    return _if_proper(lines)


def _wkb_header(data: bytes, at: int) -> tuple[int, str, int, int, int]:
    """The kind, byte order, dimensions and count of a geometry, and where its body starts."""
    order = "<" if data[at] else ">"
    (code,) = struct.unpack_from(f"{order}I", data, at + 1)
    has_z, has_m, has_srid = ((code >> bit) & 1 for bit in (31, 30, 29))
    iso, kind = divmod(code & 0xFFFF, 1000)
    at += 5 + 4 * has_srid
    (count,) = struct.unpack_from(f"{order}I", data, at)
    return kind, order, 2 + has_z + has_m + (iso + 1) // 2, count, at + 4


def _if_proper(lines: list[np.ndarray]) -> list[np.ndarray]:
    proper = all(
        line.shape[1:] == (2,) and len(line) > 1 and np.isfinite(line).all() for line in lines
    )
    return lines if proper else []


def _starts(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes)])
