"""The named scenarios on which cohort policies are compared.

A name never changes its meaning, since published figures depend on it. Add a version instead.
"""

from dataclasses import dataclass, replace

import numpy as np

from sewer_ray.degradation.files import load_model
from sewer_ray.errors import InputError
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.reaches import whole_pipes
from sewer_ray.planning.network.settings import NetworkSettings
from sewer_ray.settings import suggestion

_WHOLE_LIFE_YEARS, _WHOLE_LIFE_RATE = 200, 0.03
"""What comes after has 0.3% of the weight, so running the pipes down gains nothing."""


@dataclass(frozen=True)
class CohortScenario:
    """Pipes of each kind in equal numbers, with ages spread evenly, at the paper's prices."""

    about: str
    pipes: int
    kinds: tuple[tuple[str, float, float], ...]
    """The model, the length in m and the diameter in mm."""
    ages: tuple[float, float]
    budget: float
    hidden: bool
    runs: int
    """That a benchmark reports by default."""
    years: int = 50
    discount_rate: float | None = None
    """A year. Without it, each decision has the paper's discount."""
    successor: str | None = None
    """The scenario to use in its place, if its cost stops while the end still matters."""

    @property
    def problem(self) -> NetworkProblem:
        kinds = [self.kinds[pipe % len(self.kinds)] for pipe in range(self.pipes)]
        names, length_m, diameter_mm = zip(*kinds, strict=True)
        models = list(dict.fromkeys(names))
        reaches = whole_pipes(
            tuple(map(load_model, models)),
            np.linspace(*self.ages, self.pipes),
            length_m,
            diameter_mm,
            model_index=list(map(models.index, names)),
        )
        settings = NetworkSettings.model_validate(
            {"inspection": {} if self.hidden else None, "discount_rate": self.discount_rate}
        )
        return NetworkProblem(
            reaches, settings.scenario, self.budget, self.years, ties_by_risk=not self.successor
        )


def _whole_life(scenario: CohortScenario) -> CohortScenario:
    return replace(
        scenario, years=_WHOLE_LIFE_YEARS, discount_rate=_WHOLE_LIFE_RATE, successor=None
    )


_FIFTY_YEARS = {
    "street-v1": CohortScenario(
        "20 short, old pipes in full view",
        pipes=20,
        kinds=(("weibull", 20, 200),),
        ages=(30, 106),
        budget=13_000,
        hidden=False,
        runs=1000,
        successor="street-v2",
    ),
    "district-v1": CohortScenario(
        "100 of the paper's pipes, which must be surveyed to be seen",
        pipes=100,
        kinds=(("weibull", 40, 200),),
        ages=(0, 80),
        budget=30_000,
        hidden=True,
        runs=400,
        successor="district-v2",
    ),
    "town-v1": CohortScenario(
        "600 hidden pipes of six kinds, under two models",
        pipes=600,
        kinds=(
            *(("weibull", 15, 200), ("weibull", 30, 300), ("weibull", 45, 250)),
            *(("weibull", 25, 800), ("gompertz", 20, 400), ("gompertz", 35, 200)),
        ),
        ages=(0, 80),
        budget=180_000,
        hidden=True,
        runs=100,
        successor="town-v2",
    ),
}
SCENARIOS = _FIFTY_YEARS | {
    "street-v2": _whole_life(_FIFTY_YEARS["street-v1"]),
    "district-v2": _whole_life(_FIFTY_YEARS["district-v1"]),
    "town-v2": _whole_life(_FIFTY_YEARS["town-v1"]),
}


def load_scenario(name: str) -> CohortScenario:
    if name not in SCENARIOS:
        raise InputError(
            f"{name} is not a named scenario. Give one of {', '.join(SCENARIOS)}."
            + suggestion(str(name), SCENARIOS)
        )
    return SCENARIOS[name]
