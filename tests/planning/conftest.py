import numpy as np
import pytest

from sewer_ray.degradation.files import load_model
from sewer_ray.pipe.scenario import PLANNING, Scenario
from sewer_ray.planning.problem import NetworkProblem
from sewer_ray.planning.reaches import whole_pipes


@pytest.fixture(scope="session")
def town():
    """Builds a small network of mixed sizes, ages, models and inspections."""

    def build(budget, *, pipes=40, hidden=True, years=10, seed=0):
        random = np.random.default_rng(seed)
        age = random.uniform(0, 90, pipes)
        reaches = whole_pipes(
            (load_model("weibull"), load_model("gompertz")),
            age,
            random.choice([3.5, 20, 60, 180], pipes),
            random.choice([200, 600], pipes),
            model_index=random.integers(2, size=pipes),
            inspected_age=age * random.uniform(0.8, 1, pipes),
            grade=random.integers(6, size=pipes),
        ).split(100)
        scenario = Scenario(**PLANNING, inspection={} if hidden else None)
        return NetworkProblem(reaches, scenario, budget, years)

    return build


@pytest.fixture(scope="session")
def uniform():
    """Builds a network of equal pipes of the given ages."""

    def build(ages, budget=np.inf, *, model="weibull", length_m=40, years=50, **settings):
        reaches = whole_pipes((load_model(model),), ages, length_m, 200)
        return NetworkProblem(reaches, Scenario(**PLANNING | settings), budget, years)

    return build
