"""The programme as tables that can go out to tender: jobs, projects, districts and defects."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from sewer_ray.planning.network.modelling import ModelledNetwork
from sewer_ray.planning.programme.reasons import REASONS
from sewer_ray.planning.programme.schedule import Jobs
from sewer_ray.planning.simulation.options import OPTIONS
from sewer_ray.records.files.geometry import Lines
from sewer_ray.records.surveys.defects import SOUND

UNREPORTED = "the result of its finished survey"

_ABOUT_A_REACH = (
    *("street", "district", "from_node", "to_node", "length_m", "diameter_mm", "material"),
    *("inspected", "grade", "source_row"),
)


@dataclass(frozen=True)
class Tender:
    programme: pa.Table
    """A row for each job, project after project."""
    projects: pa.Table
    reach: np.ndarray
    project: np.ndarray
    """Each job's row of the plan's table, and of `projects`."""

    def project_lines(self, by_reach: Lines) -> Lines:
        parts, job = shapely.get_parts(by_reach.shapes[self.reach], return_index=True)
        shapes = np.full(len(self.projects), None)
        if len(parts):
            shapely.multilinestrings(parts, indices=self.project[job], out=shapes)
        return Lines(shapes, by_reach.crs)


def tender(network: ModelledNetwork, jobs: Jobs, table: pa.Table) -> Tender:
    """`table` is the plan's, with a row for each reach."""
    project, names = _named_projects(network, jobs)
    order = np.lexsort([network.reaches.rank[jobs.reach], project])
    reach, reaches = jobs.reach[order], network.reaches.take(jobs.reach[order])
    about = table.take(reach)
    surveys = names.take(pa.array(project[jobs.follows[order]], mask=jobs.firm[order]))
    programme = pa.table(
        {
            "project": names.take(project[order]),
            "year": network.first_year + jobs.year[order],
            "id": about["id"],
            "reach": about["reach"],
            "work": pa.array(OPTIONS).take(jobs.option[order]),
            "cost": jobs.cost[order],
            "firm": jobs.firm[order],
            "waits_on": pc.if_else(jobs.awaits_result[order], UNREPORTED, surveys),
            "reason": pa.array(REASONS.values()).take(jobs.reason[order]),
            **_rule_met(network, jobs.rules[order]),
            "poor_chance": jobs.poor[order].round(3),
            **{name: about[name] for name in _ABOUT_A_REACH if name in about.column_names},
            "from_m": ((reaches.number - 1) * reaches.length_m).round(1),
            "to_m": (reaches.number * reaches.length_m).round(1),
        }
    )
    project = project[order]
    return Tender(programme, _projects(programme, project, jobs.reason[order]), reach, project)


def by_district(programme: pa.Table) -> pa.Table:
    """Totals by district, year and kind of work. Without districts, those of the whole network."""
    keys = ["district", "year", "work"]
    jobs = programme.select(["year", "work", "length_m", "cost"]).append_column(
        "district", _labels(programme, "district")
    )
    sums = [("cost", "count"), ("length_m", "sum"), ("cost", "sum")]
    totals = jobs.group_by(keys, use_threads=False).aggregate(sums)
    totals = totals.sort_by([(key, "ascending") for key in keys])
    return pa.table(
        {
            **{key: totals[key] for key in keys},
            "reaches": totals["cost_count"],
            "length_m": pc.round(totals["length_m_sum"], 1),
            "cost": totals["cost_sum"],
        }
    )


def known_defects(network: ModelledNetwork, listed: Tender) -> pa.Table | None:
    """Where the last survey saw each defect in the reaches of the programme, if any says where."""
    if network.inventory.defects is None:
        return None
    reaches = network.reaches.take(listed.reach)
    seen = network.inventory.defects.take(reaches.pipe)
    job = seen.pipe
    start, end = ((reaches.number - back)[job] * reaches.length_m[job] for back in (1, 0))
    is_last = (reaches.number == reaches.siblings)[job]
    within = ((seen.start_m < end) | is_last) & ((seen.start_m >= start) | (seen.end_m > start))
    # A reach has no grade once a lining or other work has outdated its survey.
    found = np.flatnonzero(within & (seen.severity > SOUND) & (reaches.grade[job] > 0))
    found = found[np.lexsort([seen.start_m[found], job[found]])]
    names = (
        "project",
        "year",
        "id",
        "reach",
        "work",
        "street",
        "from_node",
        "to_node",
        "inspected",
    )
    about = listed.programme.take(job[found])
    return pa.table(
        {name: about[name] for name in names if name in about.column_names}
        | {"from_m": seen.start_m[found].round(1), "to_m": seen.end_m[found].round(1)}
        | {"severity": seen.severity[found]}
    )


def _rule_met(network: ModelledNetwork, met: np.ndarray) -> dict[str, pa.Array]:
    if (book := network.reaches.rules) is None:
        return {}
    return {"rule": pa.array(book.words).take(pa.array(met.argmax(axis=1), mask=~met.any(axis=1)))}


def _named_projects(network: ModelledNetwork, jobs: Jobs) -> tuple[np.ndarray, pa.Array]:
    """Each job's project, and names such as 2027-line-1. The dearest of its kind comes first."""
    _, first, project = np.unique(jobs.project, return_index=True, return_inverse=True)
    rank = np.full(len(first), len(network.reaches))
    np.minimum.at(rank, project, network.reaches.rank[jobs.reach])
    year, option = jobs.year[first], jobs.option[first]
    order = np.lexsort([rank, -np.bincount(project, jobs.cost), option, year])
    kind = (year * len(OPTIONS) + option)[order]
    number = 1 + np.arange(len(kind)) - np.searchsorted(kind, kind)
    names = [
        f"{network.first_year + year[at]}-{OPTIONS[option[at]]}-{count}"
        for at, count in zip(order.tolist(), number.tolist(), strict=True)
    ]
    return np.argsort(order)[project], pa.array(names, pa.string())


def _projects(programme: pa.Table, project: np.ndarray, reason: np.ndarray) -> pa.Table:
    _, first, sizes = np.unique(project, return_index=True, return_counts=True)
    length_m, leaders = programme["length_m"].to_numpy(), programme.take(first)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(project, values, len(first))

    leading = np.minimum.reduceat(reason, first)
    texts, having = list(REASONS.values()), total(reason == leading[project])
    reasons = [
        texts[at] + f" ({count:.0f} of {size} reaches)" * (count < size)
        for at, count, size in zip(leading.tolist(), having.tolist(), sizes.tolist(), strict=True)
    ]
    return pa.table(
        {
            **{name: leaders[name] for name in ("project", "year", "work")},
            "street": _longest(_labels(programme, "street"), project, length_m),
            "reaches": sizes,
            "length_m": total(length_m).round(1),
            "cost": total(programme["cost"].to_numpy()).astype(np.int64),
            "reason": pa.array(reasons, pa.string()),
            "firm": total(programme["firm"].to_numpy()) == sizes,
            "district": _longest(_labels(programme, "district"), project, length_m),
            "first_id": leaders["id"],
        }
    )


def _labels(programme: pa.Table, name: str) -> pa.Array:
    if name in programme.column_names:
        return programme[name].combine_chunks().fill_null("")
    return pa.array([""] * len(programme), pa.string())


def _longest(labels: pa.Array, project: np.ndarray, length_m: np.ndarray) -> pa.Array:
    """For each project, the label that most of its length has. Any label beats a blank."""
    coded = labels.dictionary_encode()
    pairs = project * len(coded.dictionary) + coded.indices.to_numpy()
    _, pair = np.unique(pairs, return_inverse=True)
    metres = np.bincount(pair, length_m)[pair] * (pc.utf8_length(labels).to_numpy() > 0)
    order = np.lexsort([-metres, project])
    return labels.take(order[np.unique(project, return_index=True)[1]])
