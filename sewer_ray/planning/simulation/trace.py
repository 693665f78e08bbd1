"""Every step of some runs of each policy, as a table for study and for offline learning."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sewer_ray.evaluation.spreading import Map
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.step import NetworkSimulation
from sewer_ray.planning.strategies.base import Strategy
from sewer_ray.planning.strategies.user import CohortSpaces
from sewer_ray.progress import progress
from sewer_ray.storage.folder import Folder

TRACE = "trace.parquet"

_COLUMNS = pa.schema(
    {
        "policy": pa.string(),
        "run": pa.int32(),
        "step": pa.int32(),
        "reach": pa.int32(),
        "observation": pa.list_(pa.float32()),
        "action": pa.int8(),
        "priority": pa.float32(),
        "funded": pa.int8(),
        "cost": pa.float64(),
    }
)


def write_trace(
    folder: Folder,
    problem: NetworkProblem,
    strategies: Mapping[str, Strategy],
    seed: int,
    runs: int,
    spread: Map,
) -> None:
    """Write the first `runs` of the comparison with this `seed`, a row for each reach and step.

    `observation` is the row that a user's policy is shown, `action` what was asked for and `funded`
    what was done, both numbered as in `SewerCohort-v0`. `cost` is the reach's, not discounted.
    """
    jobs = [(name, each, seed, run) for name, each in strategies.items() for run in range(runs)]
    with (
        progress("Tracing", len(jobs)) as advance,
        folder.writing(TRACE) as stream,
        pq.ParquetWriter(stream, _COLUMNS, compression="zstd") as writer,
    ):
        for done, table in enumerate(spread(_trace, problem, jobs), 1):
            writer.write_table(table)
            advance(done)


def _trace(problem: NetworkProblem, job: tuple[str, Strategy, int, int]) -> pa.Table:
    name, strategy, seed, run = job
    simulation = NetworkSimulation(problem, first_draw=run)
    bid, spaces = strategy.prepare(simulation.assets), CohortSpaces(simulation.assets)
    simulation.reset(seed, run)
    nothing, steps = Bids(np.zeros(spaces.reaches, int), np.zeros(spaces.reaches)), []
    for step in range(problem.steps):
        seen = spaces.by_reach(spaces.flat(simulation.view, step)[0])
        bids = bid(simulation.view, step, simulation.last_work) if bid else nothing
        done = simulation.step(bids)
        asked, funded = spaces.choice_of[bids.actions], spaces.choice_of[done.actions]
        steps.append((seen, asked, bids.priority, funded, done.costs.sum(axis=1)))
    seen, *outcomes = map(np.concatenate, zip(*steps, strict=True))
    observations = pa.FixedSizeListArray.from_arrays(seen.ravel(), seen.shape[1])
    places = np.divmod(np.arange(len(seen)), spaces.reaches)
    whose = (pa.repeat(name, len(seen)), np.full(len(seen), run))
    return pa.table([*whose, *places, observations, *outcomes], _COLUMNS.names).cast(_COLUMNS)
