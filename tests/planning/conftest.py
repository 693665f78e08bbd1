import numpy as np
import pyarrow as pa
import pytest

import sewer_ray
from sewer_ray.degradation.files import load_model
from sewer_ray.pipe.scenario import PLANNING, Scenario
from sewer_ray.planning.network.modelling import model_network
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.reaches import whole_pipes
from sewer_ray.planning.owner.file import load_owner
from sewer_ray.workflows.plan.settings import plan_settings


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


def owners_file(times=1, **changes):
    """The keys of an owner's file for `owned`, with all money multiplied by `times`."""
    keys = {
        "currency": "CAD",
        "discount_rate": 0.03,
        "budget": {2027: 60_000 * times, 2030: 90_000 * times},
        "failures_per_year": 0.05,
        "failure_cost": {
            "default": 40_000 * times,
            "column": "kind",
            "values": {"Trunk": 400_000 * times},
        },
        "prices": {
            "survey": {"fixed": 150 * times, "per_m": 4 * times},
            "repair": {
                "fixed": 2500 * times,
                "per_defect": [700 * times, 1000 * times, 1300 * times],
            },
            "line": {"fixed": 4000 * times, "per_m": {200: 220 * times, 900: 800 * times}},
            "replace": {"fixed": 12_000 * times, "per_m": {200: 900 * times, 900: 2400 * times}},
        },
    }
    return keys | changes


@pytest.fixture(scope="session")
def owner():
    return owners_file


@pytest.fixture(scope="session")
def mains():
    """An inventory of 60 pipes, p0 to p59, none of them inspected. The first three are short."""
    random = np.random.default_rng(0)
    return pa.table(
        {
            "id": [f"p{number}" for number in range(60)],
            "length_m": [20, 20, 20, *random.choice([15, 40, 70, 130], 57)],
            "diameter_mm": [200, 200, 200, *random.choice([200, 300, 600], 57)],
            "installed": random.integers(1950, 2000, 60),
            "kind": random.choice(["Main", "Trunk"], 60, p=[0.8, 0.2]),
        }
    )


@pytest.fixture(scope="session")
def owned(mains):
    """Builds the network of `mains`, or of other pipes, in 2027 under an owner's keys."""

    def build(keys, pipes=mains, *, years=12, budget=None, model="weibull", done=None, **settings):
        grades = "1,2,3,4,5" if "grade" in pipes.column_names else None
        inventory = sewer_ray.read_inventory(pipes, as_of=2027, grades=grades).inventory
        terms = None if keys is None else load_owner(keys)
        return model_network(
            inventory, model, plan_settings(settings), years, terms, budget, done=done
        )

    return build
