"""The plan as a table with a row for each reach."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from sewer_ray.planning.forecast import Forecast
from sewer_ray.planning.lookahead import OPTIONS
from sewer_ray.planning.worklist import REASONS, RISK_YEARS, Worklist
from sewer_ray.records.export import pipe_table
from sewer_ray.workflows.plan.network import ModelledNetwork


def plan_table(network: ModelledNetwork, listed: Worklist, forecast: Forecast) -> pa.Table:
    inventory, reaches = network.inventory, network.reaches
    pipes, never = pipe_table(inventory).take(reaches.pipe), reaches.grade == 0
    inspected = np.floor(inventory.as_of - np.nan_to_num(reaches.age - reaches.inspected_age))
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
        **_next_work(forecast, int(inventory.as_of), listed),
        "unaffordable": listed.unaffordable,
        "known_from": _words(("inspection", "age alone"), never.astype(int)),
        "inspected": pa.array(_whole(inspected), mask=never),
        "grade": pa.array(reaches.grade, mask=never),
        "length_m": reaches.length_m.round(3),
        **{name: pipes[name] for name in ("diameter_mm", "age", "material")},
        "model": _words(network.model_names, reaches.model_index),
        "source_row": inventory.rows[reaches.pipe],
        **({"filled": pipes["filled"]} if inventory.filled else {}),
    }
    return pa.table(columns)


def _next_work(forecast: Forecast, first_year: int, listed: Worklist) -> dict[str, pa.Array]:
    """The repair or replacement that came first in most runs, among those that had any."""
    sums = forecast.first_work
    job = sums[:, :, 0].argmax(axis=1)
    runs, years, costs = sums[np.arange(len(job)), job].T
    none = runs == 0
    work, chance = np.where(none, 0, job + 1), runs / len(forecast.cost)
    years, costs = years / runs.clip(1), costs / runs.clip(1)

    # What is on this year's list is settled, whatever a run made of it.
    now = (listed.work > 0) & (listed.work < OPTIONS.index("survey"))
    work[now], chance[now], years[now], costs[now] = listed.work[now], 1, 0, listed.cost[now]
    return {
        "advised_work": _words(("none", *OPTIONS[1:]), work),
        "work_chance": pa.array(chance.round(3), mask=work == 0),
        "expected_year": pa.array(first_year + _whole(years), mask=work == 0),
        "expected_cost": pa.array(_whole(costs), mask=work == 0),
    }


def _words(words: Sequence[str], index: np.ndarray) -> pa.Array:
    return pa.array(words).take(index)


def _whole(values: np.ndarray) -> np.ndarray:
    return np.rint(values).astype(np.int64)
