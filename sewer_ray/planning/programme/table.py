"""The plan as a table with a row for each reach."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.pipe.interventions import INTERVENTIONS, WORK_OF
from sewer_ray.planning.network.modelling import ModelledNetwork
from sewer_ray.planning.owner.commitments import committed_quotes
from sewer_ray.planning.programme.reasons import REASONS
from sewer_ray.planning.programme.schedule import Jobs
from sewer_ray.planning.programme.valuation import risk_classes
from sewer_ray.planning.programme.worklist import RISK_YEARS, Worklist
from sewer_ray.planning.simulation.forecast import Forecast
from sewer_ray.planning.simulation.options import OPTION_WORK, OPTIONS, SURVEY_OPTION
from sewer_ray.records.files.export import network_columns, pipe_table

COST_PART = "failure_cost_"
"""Starts the name of each column that holds a part of `failure_cost`."""


def plan_table(
    network: ModelledNetwork, listed: Worklist, jobs: Jobs, forecast: Forecast
) -> pa.Table:
    inventory, reaches = network.inventory, network.reaches
    pipes, never = pipe_table(inventory).take(reaches.pipe), reaches.grade == 0
    inspected = np.floor(inventory.as_of - np.nan_to_num(reaches.age - reaches.inspected_age))
    remarks = network.assignment.remarks.take(reaches.pipe)
    columns = {
        "id": pipes["id"],
        "reach": reaches.number,
        "priority": listed.priority,
        "this_year": _words(OPTIONS, listed.work),
        "reason": _words(list(REASONS.values()), listed.reason),
        "cost_this_year": _whole(listed.cost),
        "expected_saving": _whole(listed.saving),
        **{
            f"risk_{years}y": risk.round(5)
            for years, risk in zip(RISK_YEARS, listed.risks, strict=True)
        },
        **_next_work(forecast, network, listed),
        "unaffordable": listed.unaffordable,
        "known_from": _words(("inspection", "age alone"), never.astype(int)),
        "inspected": pa.array(_whole(inspected), mask=never),
        "grade": pa.array(reaches.grade, mask=never),
        "length_m": reaches.length_m.round(3),
        "diameter_mm": pipes["diameter_mm"],
        "age": reaches.age.round(3),
        "material": pipes["material"],
        "model": _words(network.assignment.names, reaches.model_index),
        "source_row": inventory.rows[reaches.pipe],
        **({"filled": pipes["filled"]} if inventory.filled else {}),
        "failure_cost": _whole(network.problem.prices.failure),
        "poor_chance": listed.poor.round(3),
        "avoided_cost_10y": _whole(listed.avoided),
        **_lining_years(network),
        **({"model_remarks": remarks} if pc.any(pc.not_equal(remarks, "")).as_py() else {}),
        **_named_work(network, jobs),
        **dict(
            zip(("likelihood", "consequence"), risk_classes(network.problem, listed), strict=True)
        ),
        **{name: values.take(reaches.pipe) for name, values in network_columns(inventory).items()},
        **_failure_cost_parts(network),
        **_finished_work(network),
    }
    return pa.table(columns)


def _named_work(network: ModelledNetwork, jobs: Jobs) -> dict[str, pa.Array]:
    """Each reach's first work in the programme, or else its first survey."""
    order = np.lexsort([jobs.year, jobs.option == SURVEY_OPTION, jobs.reach])
    first = order[np.unique(jobs.reach[order], return_index=True)[1]]
    option, year = np.zeros((2, len(network.reaches)), np.int64)
    option[jobs.reach[first]], year[jobs.reach[first]] = jobs.option[first], jobs.year[first]
    return {
        "programme_work": _words(("none", *OPTIONS[1:]), option),
        "programme_year": pa.array(network.first_year + year, mask=option == 0),
    }


def _failure_cost_parts(network: ModelledNetwork) -> dict[str, np.ndarray]:
    parts = network.failure_parts
    return {
        f"{COST_PART}{name}": _whole(values[network.reaches.pipe])
        for name, values in parts.items()
        if len(parts) > 1
    }


def _finished_work(network: ModelledNetwork) -> dict[str, pa.Array]:
    if (finished := network.reaches.finished) is None:
        return {}
    none = finished.option == 0
    return {
        "done": pa.array(OPTIONS).take(pa.array(finished.option, mask=none)),
        "done_in": pa.array(_whole(np.where(none, 0, finished.year)), mask=none),
    }


def _next_work(
    forecast: Forecast, network: ModelledNetwork, listed: Worklist
) -> dict[str, pa.Array]:
    """The work that came first in most runs, among those that had any."""
    sums = forecast.first_work
    job = sums[:, :, 0].argmax(axis=1)
    runs, years, costs = sums[np.arange(len(job)), job].T
    work, chance = np.where(runs == 0, 0, job + 1), runs / len(forecast.cost)
    years, costs = years / runs.clip(1), costs / runs.clip(1)

    # What is committed or on this year's list is settled, whatever a run made of it.
    if (committed := network.reaches.committed) is not None:
        for due_in, action in committed.transpose(1, 2, 0)[::-1]:
            rows = np.flatnonzero(WORK_OF[action])
            work[rows], chance[rows], years[rows] = WORK_OF[action[rows]], 1, due_in[rows]
            costs[rows] = committed_quotes(network.problem, rows, due_in[rows], action[rows])
    now = np.flatnonzero(OPTION_WORK[listed.work])
    work[now], chance[now], years[now] = OPTION_WORK[listed.work[now]], 1, 0
    costs[now] = listed.cost[now]
    return {
        "advised_work": _words(("none", *(each.verb for each in INTERVENTIONS[1:])), work),
        "work_chance": pa.array(chance.round(3), mask=work == 0),
        "expected_year": pa.array(network.first_year + _whole(years), mask=work == 0),
        "expected_cost": pa.array(_whole(costs), mask=work == 0),
    }


def _lining_years(network: ModelledNetwork) -> dict[str, pa.Array]:
    reaches = network.reaches
    if not reaches.lined.any():
        return {}
    years = np.floor(network.inventory.as_of - reaches.on_clock(reaches.age))
    return {"lined": pa.array(_whole(years), mask=~reaches.lined)}


def _words(words: Sequence[str], index: np.ndarray) -> pa.Array:
    return pa.array(words).take(index)


def _whole(values: np.ndarray) -> np.ndarray:
    return np.rint(values).astype(np.int64)
