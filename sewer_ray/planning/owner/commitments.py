"""The pipes that the owner has committed work on, or excluded from it."""

import difflib
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.errors import InputError
from sewer_ray.pipe.interventions import EFFECTS, SURVEY, WORK_OF
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.reaches import NO_YEAR, Reaches
from sewer_ray.planning.owner.file import Owner
from sewer_ray.planning.simulation.initial_belief import known_today, leave
from sewer_ray.planning.simulation.options import OPTION_ACTIONS, OPTIONS
from sewer_ray.records.inventory import Inventory

_IDS_NAMED = 5
_IDS_SEARCHED = 50_000


def with_commitments(pipes: Reaches, inventory: Inventory, owner: Owner, years: int) -> Reaches:
    """Mark whole pipes. An id that the inventory repeats stands for each of its rows."""
    if owner.excluded:
        excluded = np.zeros(len(pipes), bool)
        for rows in _rows_of(list(owner.excluded), inventory, owner, "excluded").values():
            excluded[rows] = True
        pipes = replace(pipes, excluded=excluded)
    if not owner.committed:
        return pipes
    rows_of = _rows_of([job.id for job in owner.committed], inventory, owner, "committed")
    first_year, lined, jobs = int(inventory.as_of), pipes.lined, dict[str, dict[int, int]]()
    for job in sorted(owner.committed, key=lambda job: job.year):
        action, rows = int(OPTION_ACTIONS[OPTIONS.index(job.work)]), rows_of[job.id]
        work, year, due = WORK_OF[action], job.year - first_year, jobs.setdefault(job.id, {})
        faults = {
            "the pipe is excluded too. Take it out of one list": job.id in owner.excluded,
            f"the plan starts in {first_year}. Take it out, or give --as-of {job.year}": year < 0,
            f"the plan ends in {first_year + years - 1}. Raise --years": year >= years,
            "the pipe has other work in that year. Keep one": year in due,
            "lining has no price. Add prices.line": EFFECTS.lines[work] and not owner.prices.line,
            "the pipe is lined by then. Replace it instead": EFFECTS.lines[work]
            and lined[rows].any(),
        }
        for fault in (fault for fault, holds in faults.items() if holds):
            raise InputError(
                f"{owner.source} commits to {job.work} {job.id} in {job.year}, but {fault}."
            )
        due[year] = action
        if EFFECTS.restarts[work]:
            lined[rows] = EFFECTS.lines[work]
    committed = np.full((len(pipes), max(map(len, jobs.values())), 2), (NO_YEAR, 0), np.int16)
    for name, due in jobs.items():
        committed[rows_of[name], : len(due)] = list(due.items())
    return replace(pipes, committed=committed)


def with_committed_costs(problem: NetworkProblem) -> NetworkProblem:
    if problem.reaches.committed is None:
        return problem
    rows, place = np.nonzero(problem.reaches.committed[:, :, 0] != NO_YEAR)
    years, actions = problem.reaches.committed[rows, place].T
    if not problem.hidden and (actions == SURVEY).any():
        raise InputError(
            "The owner has committed a survey, and with --set inspection=null every pipe is "
            "always in view. Leave out one of the two."
        )
    costs = np.bincount(years, committed_quotes(problem, rows, years, actions))
    return replace(
        problem, committed_costs=tuple((int(at), float(costs[at])) for at in np.unique(years))
    )


def committed_quotes(
    problem: NetworkProblem, rows: np.ndarray, years: np.ndarray, actions: np.ndarray
) -> np.ndarray:
    """What each job is expected to cost in its year, if its reach is left alone until then."""
    quotes, passed = np.zeros(len(rows)), 0
    if len(rows):
        pipes = known_today(problem.take(rows))
        for year in np.unique(years).tolist():
            leave(pipes, (year - passed) * problem.steps_per_year)
            due, passed = np.flatnonzero(years == year), year
            quotes[due] = pipes.prices.quote(due, actions[due], pipes.expected()[0], False)
    return quotes


def _rows_of(ids: list[str], inventory: Inventory, owner: Owner, key: str) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {name: [] for name in ids}
    rows = np.flatnonzero(pc.is_in(inventory.ids, pa.array(ids)).to_numpy(zero_copy_only=False))
    for row, name in zip(rows.tolist(), inventory.ids.take(rows).to_pylist(), strict=True):
        found[name].append(row)
    if unknown := [name for name in found if not found[name]]:
        more = f" and {len(unknown) - _IDS_NAMED:,} more" * (len(unknown) > _IDS_NAMED)
        known = {each.lower(): each for each in inventory.ids[:_IDS_SEARCHED].to_pylist()}
        close = difflib.get_close_matches(unknown[0].lower(), known, n=1)
        raise InputError(
            f"{owner.source}: {key} names {', '.join(unknown[:_IDS_NAMED])}{more}, which is not "
            f"among the ids of the usable pipes in {inventory.source}. Check the spelling, and "
            "whether `sewer-ray inventory` sets the pipe aside."
            + "".join(f" Did you mean {known[each]}?" for each in close)
        )
    return found
