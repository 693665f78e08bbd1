"""The chain to be fitted, and the bounded vector of numbers that the optimiser moves."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sewer_ray.degradation.hazards import Exponential, Family, Gompertz, Hazard, Weibull
from sewer_ray.degradation.model import EDGES, FAILED, STATES, Model

# An edge's level is the log of its hazard summed to the reference age. Its bend is log(shape) for
# Weibull and β × the reference age for Gompertz. Unlike α and β, the two are nearly independent.
_LEVEL = (-16.0, 8.0)
_BEND = {"gompertz": (1e-3, 20.0), "weibull": (math.log(0.2), math.log(15.0))}
_PLAIN_BEND = {"gompertz": 1.0, "weibull": math.log(1.5)}
_LOG_ODDS = (-18.0, 12.0)
# When S⁰ is not fitted, new pipes are pristine but for this chance of each other grade. It keeps
# a first record that is bad at age 0 from being impossible.
_STRAY = 1e-6


@dataclass(frozen=True)
class Chain:
    family: Family
    severities: int
    reference_age: float
    fits_failures: bool = False
    lender: Model | None = None
    """Lends its failure hazards. They stay fixed, and the pipes count as survivors."""
    given_first: bool = False

    @cached_property
    def states(self) -> list[int]:
        """The states that records can show."""
        return [*range(self.severities), *([FAILED] if self.fits_failures else [])]

    @cached_property
    def edges(self) -> list[str]:
        """The edges that are fitted."""
        names = {STATES[state] for state in self.states}
        return [edge for edge in EDGES if {edge[0], edge[2]} <= names]

    @property
    def width(self) -> int:
        """Parameters for each edge."""
        return 1 if self.family == "exponential" else 2

    @property
    def size(self) -> int:
        return self.width * len(self.edges) + self._odds

    @property
    def _odds(self) -> int:
        """S⁰ is fitted as the log odds of each state against the best."""
        return 0 if self.given_first else len(self.states) - 1

    @property
    def bounds(self) -> np.ndarray:
        """The least and the greatest point, as two rows."""
        edge = [_LEVEL] if self.width == 1 else [_LEVEL, _BEND[self.family]]
        return np.array(edge * len(self.edges) + [_LOG_ODDS] * self._odds).T

    def start(self, segments: float, random: np.random.Generator | None = None) -> np.ndarray:
        """A point at which every record is plausible, or a random one around it.

        The worst of many segments looks bad when few of them are, so rates start lower for it.
        """
        rare = -math.log(segments)
        point = []
        for edge in self.edges:
            point += [rare - 3 if edge.endswith("F") else rare / 3]
            point += [_PLAIN_BEND[self.family]] if self.width == 2 else []
        start = np.array(point + [rare - 3] * self._odds)
        if random is not None:
            spread = [1.2, 0.6 if self.family == "weibull" else 1.5][: self.width]
            start += random.normal(0, spread * len(self.edges) + [1.0] * self._odds)
        return start.clip(*self.bounds)

    def hazard(self, point: np.ndarray, edge: int) -> Hazard:
        """The hazard of the fitted edge with this index."""
        level = float(point[edge * self.width])
        if self.family == "exponential":
            return Exponential(rate=math.exp(level) / self.reference_age)
        bend = float(point[edge * self.width + 1])
        if self.family == "gompertz":
            return Gompertz(
                alpha=math.exp(level) / math.expm1(bend), beta=bend / self.reference_age
            )
        shape = math.exp(bend)
        return Weibull(shape=shape, scale=self.reference_age * math.exp(-level / shape))

    def hazards(self, point: np.ndarray) -> dict[str, Hazard]:
        return {edge: self.hazard(point, index) for index, edge in enumerate(self.edges)}

    def initial(self, point: np.ndarray) -> np.ndarray:
        """S⁰ over all six states."""
        chances = np.zeros(len(STATES))
        if self.given_first:
            chances[self.states] = _STRAY
            chances[0] += 1 - chances.sum()
        else:
            chances[0], chances[self.states[1:]] = 1, np.exp(point[-self._odds :])
            chances /= chances.sum()
        return chances

    def model(self, point: np.ndarray) -> Model:
        """Grade k is severity k here. Edges past the end of a short scale are never taken."""
        hazards: dict[str, Hazard] = dict.fromkeys(EDGES, Exponential(rate=0))
        if self.lender is not None:
            hazards |= failure_hazards(self.lender)
        return Model.model_construct(  # Unchecked, as this runs at every step of a climb.
            family=self.family,
            initial=tuple(self.initial(point).tolist()),
            hazards=hazards | self.hazards(point),
        )


def failure_hazards(model: Model) -> dict[str, Hazard]:
    return {edge: hazard for edge, hazard in model.hazards.items() if edge.endswith("F")}
