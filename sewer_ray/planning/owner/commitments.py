"""The pipes that the owner has committed work on, or excluded from it."""

from dataclasses import replace

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.pipe.interventions import EFFECTS, INTERVENTIONS, SURVEY, WORK_OF, Action
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.reaches import Reaches
from sewer_ray.planning.owner.columns import known_rows
from sewer_ray.planning.owner.file import Owner
from sewer_ray.planning.simulation.initial_belief import known_today
from sewer_ray.planning.simulation.options import OPTION_ACTIONS, OPTION_OF, OPTIONS, REPLACE_OPTION
from sewer_ray.planning.simulation.projects import bill
from sewer_ray.records.inventory import Inventory


def with_commitments(pipes: Reaches, inventory: Inventory, owner: Owner, years: int) -> Reaches:
    """Mark whole pipes. An id that the inventory repeats stands for each of its rows."""
    if owner.excluded:
        excluded = np.zeros(len(pipes), bool)
        for rows in known_rows(owner.excluded, inventory, f"{owner.source}: excluded").values():
            excluded[rows] = True
        pipes = replace(pipes, excluded=excluded)
    if not owner.committed:
        return pipes
    rows_of = known_rows(
        (job.id for job in owner.committed), inventory, f"{owner.source}: committed"
    )
    first_year, lined = int(inventory.as_of), pipes.lined
    jobs: dict[tuple[int, ...], dict[int, int]] = {}  # By the rows of a pipe: each year's action.
    for job in sorted(owner.committed, key=lambda job: job.year):
        option, rows, year = OPTIONS.index(job.work), rows_of[job.id], job.year - first_year
        action, due = int(OPTION_ACTIONS[option]), jobs.setdefault(tuple(rows), {})
        work, own, fault = WORK_OF[action], pipes.take(np.array(rows)), None
        if own.excluded is not None and own.excluded.any():
            fault = "the pipe is excluded too. Take it out of one list"
        elif year < 0:
            fault = f"the plan starts in {first_year}. Take it out, or give --as-of {job.year}"
        elif year >= years:
            fault = f"the plan ends in {first_year + years - 1}. Raise --years"
        elif year in due:
            fault = "the pipe has other work in that year. Keep one"
        elif work >= len(Action) and not getattr(owner.prices, job.work):
            fault = f"{INTERVENTIONS[work].cost_part} has no price. Add prices.{job.work}"
        elif EFFECTS.lines[work] and lined[rows].any():
            fault = "the pipe is lined by then. Replace it instead"
        elif EFFECTS.renews[work] and own.roadworks and own.roadworks.no_dig_in(year).any():
            fault = "its road may not be dug up then. Move the work"
        elif own.rules and (own.rules.ban_from(option, "age") == 0).any():
            fault = "a rule bans that work on this pipe. Change one of the two"
        if fault:
            raise InputError(
                f"{owner.source} commits to {job.work} {job.id} in {job.year}, but {fault}."
            )
        due[year] = action
        if EFFECTS.restarts[work]:
            lined[rows] = EFFECTS.lines[work]
    most = max(map(len, jobs.values()))
    committed = np.full((len(pipes), most, 2), (-1, Action.WAIT), np.int16)
    for pipe, due in jobs.items():
        committed[list(pipe), : len(due)] = list(due.items())
    return replace(pipes, committed=committed)


def with_committed_costs(problem: NetworkProblem) -> NetworkProblem:
    if problem.reaches.committed is None:
        return problem
    rows, place = np.nonzero(problem.reaches.committed[:, :, 1] != Action.WAIT)
    years, actions = problem.reaches.committed[rows, place].T
    if not problem.hidden and (actions == SURVEY).any():
        raise InputError(
            "The owner has committed a survey, and with --set inspection=null every pipe is "
            "always in view. Leave out one of the two."
        )
    quotes = committed_quotes(problem, rows, years, actions)
    if problem.shared is not None and problem.reaches.nodes is not None:
        options, works = OPTION_OF[actions], problem.reaches.roadworks
        shared = problem.shared[rows, options]
        if works is not None:
            shared *= np.where(options == REPLACE_OPTION, 1 - works.take(rows).saving_in(years), 1)
        for due in (np.flatnonzero(years == year) for year in np.unique(years)):
            nodes = problem.reaches.nodes[rows[due]]
            quotes[due] = bill(nodes, options[due], quotes[due], shared[due])[1]
    costs = np.bincount(years, quotes)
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
            pipes.leave((year - passed) * problem.steps_per_year)
            due, passed = np.flatnonzero(years == year), year
            readings = pipes.expected_readings(pipes.expected()[0])
            quotes[due] = pipes.prices.quote(due, actions[due], readings, False)
        if (works := problem.reaches.roadworks) is not None:
            renews = EFFECTS.renews[WORK_OF[actions]]
            quotes[renews] *= 1 - works.take(rows[renews]).saving_in(years[renews])
    return quotes
