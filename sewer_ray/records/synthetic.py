"""A made-up network of Breda's size and make-up, and inspections to match.

Jimenez-Roa et al. (PHM Europe 2024) give the totals: 25,727 pipes and 1,052 km, 72% concrete and
27% PVC, mostly laid after 1950, 88% at most 60 m long, 98.3% at most 1 m wide, and 200 mm the
commonest size. The shapes of the distributions behind those totals are our own.
"""

import numpy as np
import pyarrow as pa
import shapely

from sewer_ray.records.files.geometry import LONLAT, Lines
from sewer_ray.records.inventory import Inventory

BREDA_PIPES = 25_727
BREDA_LENGTH_M = 1_052_000
AS_OF = 2025.0
"""The network's present, unless another is given, so that a seed means one network for ever."""

_MATERIALS = {"concrete": 0.72, "PVC": 0.27, "clay": 0.01}
_DIAMETERS_MM = {200: 0.27, 250: 0.14, 300: 0.22, 400: 0.14, 500: 0.085, 600: 0.06, 800: 0.043}
_DIAMETERS_MM |= {1000: 0.025, 1250: 0.011, 1500: 0.006}
_LENGTH_SHAPE = 6.3
"""Of a gamma distribution with Breda's mean length that has 88% of its mass below 60 m."""
_AGES = {"concrete": (0, 50, 85), "PVC": (0, 12, 55), "clay": (30, 75, 110)}
"""The least, commonest and greatest age."""
_CENTRE = (4.776, 51.589)
_METRES_PER_DEGREE = (69_300, 111_260)


def synthetic_network(
    seed: int = 0, pipes: int = BREDA_PIPES, with_lines: bool = False, as_of: float = AS_OF
) -> Inventory:
    random = np.random.default_rng(seed)
    material = random.choice(len(_MATERIALS), pipes, p=list(_MATERIALS.values()))
    diameter = random.choice(list(_DIAMETERS_MM), pipes, p=list(_DIAMETERS_MM.values()))
    length = random.gamma(_LENGTH_SHAPE, size=pipes)
    length = (length * BREDA_LENGTH_M / BREDA_PIPES / length.mean()).round(2).clip(min=1)
    age = random.triangular(*np.array(list(_AGES.values()))[material].T).round()
    return Inventory(
        source="synthetic network",
        digest=f"synthetic:{seed}:{pipes}",
        as_of=as_of,
        ids=pa.array([f"SYN-{number:06}" for number in range(1, pipes + 1)]),
        rows=np.arange(2, pipes + 2),
        length_m=length,
        diameter_mm=diameter.astype(float),
        age=age,
        materials=tuple(_MATERIALS),
        material_index=material.astype(np.int32),
        inspected_age=np.full(pipes, np.nan),
        inspected_grade=np.zeros(pipes, np.int8),
        lines=_street_grid(random, length, age) if with_lines else None,
        notes=("This network is synthetic: it has Breda's totals, and none of its pipes.",),
    )


def synthetic_inspections(
    network: Inventory, model: str = "gompertz", seed: int = 0, share: float = 0.4
) -> pa.Table:
    """One survey, in the last 15 years, of a `share` of the pipes: the worst severity found."""
    from sewer_ray.degradation.files import load_model
    from sewer_ray.degradation.model import FAILED
    from sewer_ray.pipe.batch import Pipes
    from sewer_ray.pipe.scenario import PLANNING, Scenario
    from sewer_ray.pipe.streams import open_streams

    random = np.random.default_rng([seed, 1])
    seen = np.sort(random.choice(len(network), max(1, round(share * len(network))), replace=False))
    years_ago = random.integers(1, 16, len(seen)).clip(max=network.age[seen])
    scenario = Scenario.model_validate(PLANNING)
    streams = open_streams(seed, members=seen)
    pipes = Pipes(scenario, [load_model(model)], streams, length_m=network.length_m[seen])
    pipes.reset(np.round((network.age[seen] - years_ago) / scenario.step_years))
    worst = FAILED - np.argmax(pipes.counts[:, FAILED - 1 :: -1] > 0, axis=1)
    surveys = {"inspected": (network.as_of - years_ago).astype(int), "grade": worst}
    table = as_table(network).take(seen)
    return pa.table({name: table[name] for name in table.column_names} | surveys)


def as_table(network: Inventory) -> pa.Table:
    """The network as a utility would list it."""
    return pa.table(
        {
            "pipe_id": network.ids,
            "length_m": network.length_m,
            "diameter_mm": network.diameter_mm.astype(int),
            "installed": (network.as_of - network.age).astype(int),
            "material": pa.array(network.materials).take(network.material_index),
            "source": pa.repeat("synthetic", len(network)),
        }
    )


def _street_grid(random: np.random.Generator, length: np.ndarray, age: np.ndarray) -> Lines:
    """Streets on a grid, with the oldest pipes near the centre."""
    pipes = len(length)
    reach = int(np.sqrt(pipes) / 2) + 2
    east, north, turned = np.mgrid[-reach:reach, -reach:reach, 0:2].reshape(3, -1)
    nearest = np.argsort(np.hypot(east, north), kind="stable")[:pipes]
    street = np.empty(pipes, int)
    street[np.argsort(-age + random.normal(0, 10, pipes))] = nearest
    start = 55.0 * np.column_stack([east[street], north[street]])
    end = start + length[:, None] * np.eye(2)[turned[street]]
    xy = np.stack([start, end], axis=1) / _METRES_PER_DEGREE + _CENTRE
    return Lines(shapely.linestrings(xy.round(7)), LONLAT)
