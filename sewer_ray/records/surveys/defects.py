"""What the camera saw along each pipe, and the counts of segments that follow from it."""

from dataclasses import dataclass

import numpy as np

from sewer_ray.degradation.model import FAILED_GRADE

SOUND = 1

_PIPES_AT_ONCE = 5_000


@dataclass(frozen=True, eq=False)
class Defects:
    """Stretches of known severity along a number of pipes, in metres from the upstream end.

    What a survey passed is a stretch at severity 1, and a defect at one spot is a stretch of no
    length. A segment takes the worst stretch on it, and is unseen if it has none.
    """

    length_m: np.ndarray
    """Of each pipe. The other arrays have an entry for each stretch, in the order of `pipe`."""
    pipe: np.ndarray
    start_m: np.ndarray
    end_m: np.ndarray
    severity: np.ndarray
    """From 1 to 5, or `FAILED_GRADE`."""

    def __len__(self) -> int:
        return len(self.length_m)

    @property
    def located(self) -> np.ndarray:
        """The pipes of which anything is known by position."""
        return np.bincount(self.pipe, minlength=len(self)) > 0

    def take(self, pipes: np.ndarray) -> "Defects":
        """The pipes at these places. The place -1 gives a pipe of which nothing is known."""
        first = np.searchsorted(self.pipe, pipes)
        sizes = np.searchsorted(self.pipe, pipes, "right") - first
        pipe, place = _spans(first, sizes)
        length_m = np.append(self.length_m, np.nan)[pipes]
        return Defects(length_m, pipe, self.start_m[place], self.end_m[place], self.severity[place])

    def counts(
        self,
        segment_m: float = 1.0,
        *,
        reaches: np.ndarray | int = 1,
        segments: np.ndarray | None = None,
    ) -> np.ndarray:
        """The segments at severities 1 to 5 and failed: a row for each reach, pipe after pipe.

        Each pipe is cut into that many equal `reaches`, from upstream. Unseen segments are in no
        column, so a row of zeros says that nothing is known by position.

        `segments` gives each reach another number of segments than it has metres, as a fitted
        length exponent does. Each defect then stays one segment, the worst first while there is
        room, and sound segments fill up the share of the reach that was seen.
        """
        pieces = np.broadcast_to(reaches, len(self))
        blocks = np.array_split(np.arange(len(self)), len(self) // _PIPES_AT_ONCE + 1)
        found = np.concatenate([self.take(b)._by_reach(segment_m, pieces[b]) for b in blocks])
        if segments is None:
            return found[:, 1:]
        seen = found[:, 1:].sum(axis=1) / found.sum(axis=1).clip(min=1)
        worst_first = np.minimum(np.cumsum(found[:, :SOUND:-1], axis=1), segments[:, None])
        worn = np.diff(worst_first, axis=1, prepend=0)[:, ::-1]
        sound = (np.round(seen * segments) - worst_first[:, -1]).clip(min=0)
        return np.column_stack([sound, worn]).astype(int)

    def _by_reach(self, segment_m: float, pieces: np.ndarray) -> np.ndarray:
        """The counts, with the unseen segments in a first column."""
        pipe, number, severity = self._segments(segment_m)
        total, width = _whole(self.length_m[pipe] / segment_m), FAILED_GRADE + 1
        reach = (np.cumsum(pieces) - pieces)[pipe] + (2 * number + 1) * pieces[pipe] // (2 * total)
        cells = np.bincount(reach * width + severity, minlength=pieces.sum() * width)
        return cells.reshape(-1, width)

    def _segments(self, segment_m: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every segment of the located pipes: its pipe, its place there, and its severity or 0."""
        sizes = _whole(np.where(self.located, self.length_m, 0) / segment_m)
        last = sizes[self.pipe] - 1
        start, end = (np.round(at / segment_m, 6) for at in (self.start_m, self.end_m))
        is_sound = self.severity == SOUND
        # A defect marks each segment that it touches. A survey must pass a segment's middle.
        first = np.where(is_sound, np.ceil(start - 0.5), np.minimum(np.floor(start), last))
        stop = np.where(is_sound, np.floor(end + 0.5), np.maximum(np.ceil(end), first + 1))
        stop = np.where(self.end_m >= self.length_m[self.pipe], last + 1, stop)
        first, stop = first.astype(int), np.minimum(stop, last + 1).astype(int)

        offsets, total = (np.cumsum(sizes) - sizes)[self.pipe], sizes.sum()
        severity = np.zeros(total, np.int8)
        for level in np.unique(self.severity):
            own = (self.severity == level) & (first < stop)
            opened = np.bincount((offsets + first)[own], minlength=total + 1)
            opened -= np.bincount((offsets + stop)[own], minlength=total + 1)
            severity[np.cumsum(opened[:-1]) > 0] = level
        return *_spans(np.zeros_like(sizes), sizes), severity


def _whole(segments: np.ndarray) -> np.ndarray:
    return np.ceil(np.round(segments, 9)).astype(int)


def _spans(first: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ranges laid end to end: which range each entry belongs to, and its value."""
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (first - np.cumsum(sizes) + sizes)[owner]
