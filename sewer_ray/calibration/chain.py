"""The chain to be fitted, and the bounded vector of numbers that the optimiser moves."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sewer_ray.calibration.readings import Misreads
from sewer_ray.degradation.hazards import FAMILIES, Exponential, Hazard, ShapeParameter
from sewer_ray.degradation.model import EDGES, FAILED, STATES, Model, SurveyError

# An edge's level is the log of its hazard integrated up to the reference age.
_LEVEL = (-16.0, 8.0)
_LEVEL_SPREAD = 1.2
_LOG_ODDS = (-18.0, 12.0)
_ERROR_RATE, _ERROR_START = (1e-4, 0.7), 0.1
# When S⁰ is not fitted, new pipes are pristine but for this chance of each other grade. It keeps
# a first record that is bad at age 0 from being impossible.
_STRAY = 1e-6


@dataclass(frozen=True)
class Chain:
    family: str
    severities: int
    reference_age: float
    fits_failures: bool = False
    failure_source: Model | None = None
    """Lends its failure hazards. They stay fixed, and the pipes count as survivors."""
    given_first: bool = False
    sound_when_new: bool = False
    misreads: Misreads | None = None
    """What a survey may misread, if the chances of that are fitted."""

    @cached_property
    def states(self) -> list[int]:
        """The states that records can show."""
        return [*range(self.severities), *([FAILED] if self.fits_failures else [])]

    @property
    def bad_from(self) -> int:
        """The first grade of the worse half, counted from 0: severity 3 on a scale of five."""
        return self.severities // 2

    @cached_property
    def edges(self) -> list[str]:
        """The edges that are fitted."""
        names = {STATES[state] for state in self.states}
        return [edge for edge in EDGES if {edge[0], edge[2]} <= names]

    @property
    def _bends(self) -> tuple[ShapeParameter, ...]:
        return FAMILIES[self.family].bends

    @property
    def width(self) -> int:
        """Parameters for each edge."""
        return 1 + len(self._bends)

    @property
    def size(self) -> int:
        return self.error_rates.stop

    @property
    def error_rates(self) -> slice:
        """Their place in a point, after the edges and the odds."""
        first = self.width * len(self.edges) + self._odds
        return slice(first, first + self._rates)

    @property
    def _rates(self) -> int:
        return {None: 0, "pipe": 1, "segment": 2}[self.misreads]

    @property
    def _odds(self) -> int:
        """S⁰ is fitted as the log odds of each state against the best."""
        return 0 if self.given_first or self.sound_when_new else len(self.states) - 1

    @property
    def bounds(self) -> np.ndarray:
        """The least and the greatest point, as two rows."""
        edge = [_LEVEL, *((bend.lowest, bend.highest) for bend in self._bends)]
        return np.array(
            edge * len(self.edges) + [_LOG_ODDS] * self._odds + [_ERROR_RATE] * self._rates
        ).T

    def start(self, segments: float, random: np.random.Generator | None = None) -> np.ndarray:
        """A point at which every record is plausible, or a random one around it.

        The worst of many segments looks bad when few of them are, so rates start lower for it.
        """
        rare = -math.log(segments)
        point = []
        for edge in self.edges:
            point += [rare - 3 if edge.endswith("F") else rare / 3]
            point += [bend.start for bend in self._bends]
        start = np.array(point + [rare - 3] * self._odds + [_ERROR_START] * self._rates)
        if random is not None:
            start += random.normal(0, self.spread(_LEVEL_SPREAD, _LEVEL_SPREAD, 1.0, 1.0))
        return start.clip(*self.bounds)

    def spread(self, step: float, failure: float, odds: float, bends: float) -> np.ndarray:
        """One value for each number of a point, by its kind. `bends` scales the family's own."""
        values = []
        for edge in self.edges:
            values += [failure if edge.endswith("F") else step]
            values += [bends * bend.spread for bend in self._bends]
        return np.array(values + [odds] * self._odds + [0.0] * self._rates)

    def hazard(self, point: np.ndarray, edge: int) -> Hazard:
        """The hazard of the fitted edge with this index."""
        level, *bends = point[edge * self.width : (edge + 1) * self.width].tolist()
        return FAMILIES[self.family].from_level(level, bends, self.reference_age)

    def hazards(self, point: np.ndarray) -> dict[str, Hazard]:
        return {edge: self.hazard(point, index) for index, edge in enumerate(self.edges)}

    def initial(self, point: np.ndarray) -> np.ndarray:
        """S⁰ over all six states."""
        chances = np.zeros(len(STATES))
        if not self._odds:
            chances[self.states] = _STRAY
            chances[0] += 1 - chances.sum()
        else:
            odds = point[: self.error_rates.start][-self._odds :]
            chances[0], chances[self.states[1:]] = 1, np.exp(odds)
            chances /= chances.sum()
        return chances

    def survey_error(self, point: np.ndarray) -> SurveyError | None:
        if self.misreads is None:
            return None
        if self.misreads == "pipe":
            return SurveyError(missed=0, misgraded=point[self.error_rates][0], whole_pipe=True)
        missed, misgraded = point[self.error_rates].tolist()
        return SurveyError(missed=missed, misgraded=misgraded)

    def model(self, point: np.ndarray) -> Model:
        """Grade k is severity k here. Edges past the end of a short scale are never taken."""
        hazards: dict[str, Hazard] = dict.fromkeys(EDGES, Exponential(rate=0))
        if self.failure_source is not None:
            hazards |= failure_hazards(self.failure_source)
        return Model.model_construct(  # Unchecked, as this runs at every step of a fit.
            family=self.family,
            initial=tuple(self.initial(point).tolist()),
            hazards=hazards | self.hazards(point),
            survey_error=self.survey_error(point),
        )


def failure_hazards(model: Model) -> dict[str, Hazard]:
    return {edge: hazard for edge, hazard in model.hazards.items() if edge.endswith("F")}
