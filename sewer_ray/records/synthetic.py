"""A made-up town of Breda's size and make-up, with inspections, road works and main roads.

Jimenez-Roa et al. (PHM Europe 2024) give the totals: 25,727 pipes and 1,052 km, 72% concrete and
27% PVC, mostly laid after 1950, 88% at most 60 m long, 98.3% at most 1 m wide, and 200 mm the
commonest size. The streets, and the shapes of the distributions behind those totals, are our own.
"""

import numpy as np
import pyarrow as pa
import shapely

from sewer_ray.records.columns.attributes import Attributes
from sewer_ray.records.files.export import network_columns
from sewer_ray.records.files.geometry import LONLAT, Lines
from sewer_ray.records.inventory import Inventory
from sewer_ray.records.streets import StreetPlan, lay_streets
from sewer_ray.records.topology.graph import Topology

BREDA_PIPES = 25_727
BREDA_LENGTH_M = 1_052_000
AS_OF = 2025.0
"""The network's present, unless another is given, so that a seed means one network in any year."""
STREET_SD = 0.7
"""The pipes of a street share a factor exp(b) on their defects, with b normal and this spread."""

_MATERIALS = {"clay": 0.01, "concrete": 0.72, "PVC": 0.27}
"""In the order in which the town took them up."""
_DIAMETERS_MM = {200: 0.27, 250: 0.14, 300: 0.22, 400: 0.14, 500: 0.085, 600: 0.06, 800: 0.043}
_DIAMETERS_MM |= {1000: 0.025, 1250: 0.011, 1500: 0.006}
_AGES = {"concrete": (0, 50, 85), "PVC": (0, 12, 55), "clay": (30, 75, 110)}
"""The least, commonest and greatest age."""
_CENTRE = (4.776, 51.589)
_METRES_PER_DEGREE = (69_300, 111_260)
_ROADWORK_YEARS = 8
_STREETS_REBUILT_A_YEAR = 0.02


def synthetic_network(
    seed: int = 0, pipes: int = BREDA_PIPES, with_lines: bool = False, as_of: float = AS_OF
) -> Inventory:
    """A street's pipes share a year and a material. The centre is oldest, and trunks are widest."""
    random = np.random.default_rng(seed)
    plan = lay_streets(random, pipes, BREDA_LENGTH_M / BREDA_PIPES)
    material, age = _laid(random, plan)
    length = plan.length_m.round(2)
    names = pa.array([f"MH-{number:06}" for number in range(pipes + 1)])
    topology = Topology.of(plan.nodes, names, "nodes", length)
    size = _by_share(_DIAMETERS_MM, (topology.upstream_m.argsort().argsort() + 0.5) / pipes)
    ends = plan.xy[plan.nodes] / _METRES_PER_DEGREE + _CENTRE
    roles = {
        "street": plan.street_names[plan.street],
        "district": plan.street_districts[plan.street],
        "road": np.array(["side", "main"], object)[plan.on_main_road.astype(int)],
    }
    return Inventory(
        source="synthetic network",
        digest=f"synthetic streets:{seed}:{pipes}",
        as_of=as_of,
        ids=pa.array([f"SYN-{number:06}" for number in range(1, pipes + 1)]),
        rows=np.arange(2, pipes + 2),
        length_m=length,
        diameter_mm=np.array(list(_DIAMETERS_MM), float)[size],
        age=age,
        materials=tuple(_MATERIALS),
        material_index=material.astype(np.int32),
        inspected_age=np.full(pipes, np.nan),
        inspected_grade=np.zeros(pipes, np.int8),
        lines=Lines(shapely.linestrings(ends.round(7)), LONLAT) if with_lines else None,
        attributes=Attributes(roles=roles),
        columns={"street": "street", "district": "district"},
        notes=("This network is synthetic: it has Breda's totals, and none of its pipes.",),
        topology=topology,
    )


def synthetic_inspections(
    network: Inventory, model: str = "typical", seed: int = 0, share: float = 0.4
) -> pa.Table:
    """One survey, in the last 15 years, of a `share` of the pipes: the worst severity found."""
    from sewer_ray.degradation.files import load_model
    from sewer_ray.degradation.kolmogorov import state_probabilities
    from sewer_ray.degradation.model import SEVERITIES

    random, wear = np.random.default_rng([seed, 1]), load_model(model)
    seen = np.sort(random.choice(len(network), max(1, round(share * len(network))), replace=False))
    years_ago = random.integers(1, 16, len(seen)).clip(max=network.age[seen])
    age = (network.age[seen] - years_ago).astype(int)
    table = as_table(network).take(seen)
    street = table["street"].combine_chunks().dictionary_encode().indices.to_numpy()
    factor = random.lognormal(0, STREET_SD, street.max() + 1)[street]
    alive = state_probabilities(wear, 1.0, age.max() + 1)[age, :SEVERITIES].cumsum(axis=1)
    at_most = (alive / alive[:, -1:]).T ** (wear.segments_in(network.length_m[seen]) * factor)
    worst = 1 + (random.random(len(seen)) > at_most[:-1]).sum(axis=0)
    surveys = {"inspected": (network.as_of - years_ago).astype(int), "grade": worst}
    return pa.table(_plain_columns(network, seen) | surveys | {"street": table["street"]})


def synthetic_roadworks(network: Inventory, seed: int = 0) -> pa.Table:
    """The road department's list for the next years. Old streets are likelier to be on it."""
    random = np.random.default_rng([seed, 2])
    streets, first = np.unique(network.attributes.roles["street"], return_index=True)
    count = int(np.ceil(_ROADWORK_YEARS * _STREETS_REBUILT_A_YEAR * len(streets)))
    weight = network.age[first] + 1
    chosen = random.choice(streets, count, replace=False, p=weight / weight.sum())
    years = int(network.as_of) + 1 + np.arange(count) * _ROADWORK_YEARS // count
    terms = {"saving": ["25%"] * count, "no_dig_years": [8] * count}
    return pa.table({"street": chosen, "year": years} | terms)


def synthetic_main_roads(network: Inventory) -> tuple[pa.Table, Lines]:
    """The name and the line of each main road, of a network with lines."""
    assert network.lines
    rows = np.flatnonzero(network.attributes.roles["road"] == "main")
    names, road = np.unique(network.attributes.roles["street"][rows], return_inverse=True)
    order = np.argsort(road, kind="stable")
    roads = shapely.multilinestrings(network.lines.shapes[rows[order]], indices=road[order])
    return pa.table({"name": names}), Lines(shapely.line_merge(roads), LONLAT)


def as_table(network: Inventory) -> pa.Table:
    """The network as a utility would list it."""
    table = _plain_columns(network, np.arange(len(network))) | network_columns(network)
    return pa.table(table).drop_columns("upstream_m")


def _plain_columns(network: Inventory, rows: np.ndarray) -> dict[str, pa.Array]:
    return {
        "pipe_id": network.ids.take(rows),
        "length_m": network.length_m[rows],
        "diameter_mm": network.diameter_mm[rows].astype(int),
        "installed": (network.as_of - network.age[rows]).astype(int),
        "material": pa.array(network.materials).take(network.material_index[rows]),
        "source": pa.repeat("synthetic", len(rows)),
    }


def _laid(random: np.random.Generator, plan: StreetPlan) -> tuple[np.ndarray, np.ndarray]:
    """Each pipe's material and age, in a town that grew outwards, street by street."""
    away = np.hypot(*plan.street_xy.T)
    outwards = np.argsort(away + random.normal(0, away.std(), len(away)))
    sizes = np.bincount(plan.street)[outwards]
    material = _by_share(_MATERIALS, (sizes.cumsum() - sizes / 2) / sizes.sum())
    age = random.triangular(*np.array([_AGES[name] for name in _MATERIALS])[material].T).round()
    turn = outwards.argsort()[plan.street]
    return material[turn], age[np.lexsort((-age, material))][turn]


def _by_share(shares: dict, quantiles: np.ndarray) -> np.ndarray:
    """The place among the `shares` at each quantile."""
    return np.searchsorted(np.cumsum(list(shares.values()))[:-1], quantiles)
