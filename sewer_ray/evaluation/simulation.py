"""Scoring policies by simulation, with each block of episodes stored as it arrives."""

from collections.abc import Sequence

import pyarrow as pa

from sewer_ray.evaluation.episodes import Block, Comparison, blocks
from sewer_ray.evaluation.scores import ScoreRows, StartAge, age_label
from sewer_ray.evaluation.spreading import Map
from sewer_ray.evaluation.summary import Summary
from sewer_ray.progress import progress
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.tables import read_parquet, write_parquet


def simulate(
    comparison: Comparison,
    ages: Sequence[StartAge],
    episodes: int,
    spread: Map,
    folder: Folder | None,
) -> ScoreRows:
    """`results` and paired `differences`. Blocks that `folder` already holds are not run again."""
    stored = set(folder.names()) if folder else set()
    missing = (b for age in ages for b in blocks(age, episodes) if _file(b) not in stored)
    simulated = iter(spread(Comparison.simulate, comparison, missing))

    def table_of(block: Block) -> pa.Table:
        if folder and _file(block) in stored:
            return read_parquet(folder, _file(block))
        table = next(simulated)
        if folder:
            write_parquet(folder, _file(block), table)
        return table

    summaries = [Summary(comparison, age) for age in ages]
    with progress("Episodes", episodes * len(ages)) as advance:
        for done, summary in enumerate(summaries):
            for block in blocks(summary.age, episodes):
                summary.add(table_of(block))
                advance(done * episodes + summary.count, "")
    return ScoreRows(
        results=[row for summary in summaries for row in summary.rows()],
        differences=[row for summary in summaries for row in summary.differences()],
    )


def _file(block: Block) -> str:
    return f"age-{age_label(block.age)}-from-{block.first:010d}.parquet"
