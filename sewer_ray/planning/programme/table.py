"""The plan as a table with a row for each reach."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.pipe.interventions import INTERVENTIONS, WORK_OF
from sewer_ray.planning.network.modelling import ModelledNetwork
from sewer_ray.planning.owner.commitments import committed_quotes
from sewer_ray.planning.programme.worklist import REASONS, RISK_YEARS, Worklist
from sewer_ray.planning.simulation.forecast import Forecast
from sewer_ray.planning.simulation.options import OPTION_WORK, OPTIONS
from sewer_ray.records.files.export import pipe_table


def plan_table(network: ModelledNetwork, listed: Worklist, forecast: Forecast) -> pa.Table:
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
        **{name: pipes[name] for name in ("diameter_mm", "age", "material")},
        "model": _words(network.assignment.names, reaches.model_index),
        "source_row": inventory.rows[reaches.pipe],
        **({"filled": pipes["filled"]} if inventory.filled else {}),
        "failure_cost": _whole(network.problem.prices.failure),
        "poor_chance": listed.poor.round(3),
        "avoided_cost_10y": _whole(listed.avoided),
        **_lining_years(network),
        **({"model_remarks": remarks} if pc.any(pc.not_equal(remarks, "")).as_py() else {}),
    }
    return pa.table(columns)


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
