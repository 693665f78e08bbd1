"""The named scenarios on which cohort policies are compared.

A name never changes its meaning, since published figures depend on it. Add a version instead.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sewer_ray.degradation.files import load_model
from sewer_ray.errors import InputError
from sewer_ray.pipe.scenario import Inspection
from sewer_ray.planning.network.catchment import catchment
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.reaches import Reaches, whole_pipes
from sewer_ray.planning.network.settings import NetworkSettings
from sewer_ray.planning.owner.file import LengthPrice, PriceList, RepairPrice
from sewer_ray.settings import suggestion

_WHOLE_LIFE_YEARS, _WHOLE_LIFE_RATE = 200, 0.03
"""What comes after has 0.3% of the weight, so running the pipes down gains nothing."""


@dataclass(frozen=True)
class CohortScenario:
    about: str
    reaches: Callable[[], Reaches]
    budget: float
    inspection: Inspection | None
    """None if the pipes are in full view."""
    runs: int
    """That a benchmark reports by default."""
    years: int = 50
    discount_rate: float | None = None
    """A year. Without it, each decision has the paper's discount."""
    successor: str | None = None
    """The scenario to use in its place, if its cost stops while the end still matters."""
    price_list: PriceList = field(default_factory=PriceList)
    """Where it differs from the paper's."""

    @property
    def pipes(self) -> int:
        return len(self.reaches())

    @property
    def hidden(self) -> bool:
        return self.inspection is not None

    @property
    def problem(self) -> NetworkProblem:
        settings = NetworkSettings(inspection=self.inspection, discount_rate=self.discount_rate)
        return NetworkProblem(
            self.reaches(),
            settings.scenario,
            self.budget,
            self.years,
            price_list=self.price_list,
            ties_by_risk=self.successor is None,
            frozen=self.successor is not None,
        )


def _mix(pipes: int, ages: tuple[float, float], *kinds: tuple[str, float, float]) -> Reaches:
    """Unjoined pipes of evenly spread ages, and of each model, length and diameter in turn."""
    names, length_m, diameter_mm = zip(*(kinds[n % len(kinds)] for n in range(pipes)), strict=True)
    models = list(dict.fromkeys(names))
    return whole_pipes(
        tuple(map(load_model, models)),
        np.linspace(*ages, pipes),
        length_m,
        diameter_mm,
        model_index=list(map(models.index, names)),
    )


def _whole_life(scenario: CohortScenario) -> CohortScenario:
    return replace(
        scenario, years=_WHOLE_LIFE_YEARS, discount_rate=_WHOLE_LIFE_RATE, successor=None
    )


_STREET = CohortScenario(
    "20 short, old pipes in full view",
    partial(_mix, 20, (30, 106), ("weibull", 20, 200)),
    budget=13_000,
    inspection=None,
    runs=1000,
    successor="street-v2",
)
_DISTRICT = CohortScenario(
    "100 of the paper's pipes, which must be surveyed to be seen",
    partial(_mix, 100, (0, 80), ("weibull", 40, 200)),
    budget=30_000,
    inspection=Inspection(),
    runs=400,
    successor="district-v2",
)
_TOWN = CohortScenario(
    "600 hidden pipes of six kinds, under two models",
    partial(
        _mix,
        600,
        (0, 80),
        *(("weibull", 15, 200), ("weibull", 30, 300), ("weibull", 45, 250)),
        *(("weibull", 25, 800), ("gompertz", 20, 400), ("gompertz", 35, 200)),
    ),
    budget=180_000,
    inspection=Inspection(),
    runs=100,
    successor="town-v2",
)

SCENARIOS = {
    "street-v1": _STREET,
    "district-v1": _DISTRICT,
    "town-v1": _TOWN,
    "street-v2": _whole_life(_STREET),
    "district-v2": _whole_life(_DISTRICT),
    "town-v2": _whole_life(_TOWN),
    "network-v2": CohortScenario(
        "300 hidden pipes in 36 streets, whose neighbours share the set-up of their work",
        catchment,
        budget=250_000,  # About 2% of what it would cost to replace them all.
        inspection=Inspection(),
        runs=100,
        years=_WHOLE_LIFE_YEARS,
        discount_rate=_WHOLE_LIFE_RATE,
        # The paper's prices, and on top of them a set-up for the site.
        price_list=PriceList(
            repair=RepairPrice(fixed=3000, shared=2500),
            replace=LengthPrice(fixed=12_000, shared=12_000),
        ),
    ),
    "noisy-v2": replace(
        _whole_life(_DISTRICT),
        about="100 of the paper's pipes, whose surveys miss and misgrade defects",
        inspection=Inspection(missed=0.25, misgraded=0.2),
    ),
}


def load_scenario(name: str) -> CohortScenario:
    if name not in SCENARIOS:
        raise InputError(
            f"{name} is not a named scenario. Give one of {', '.join(SCENARIOS)}."
            + suggestion(str(name), SCENARIOS)
        )
    return SCENARIOS[name]
