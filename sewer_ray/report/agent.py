"""The report of one training run, and what every report says of where its work ran."""

from collections.abc import Mapping

from sewer_ray.ran_on import RanOn
from sewer_ray.report.page import Block, Gallery, Page, Section, Table
from sewer_ray.report.pipe_charts import learning_curves, shaped_learning_curves
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import read_results
from sewer_ray.training.records import TrainingRecord

_NEXT = {
    "pipe": "To see how close it is to the best possible, run sewer-ray evaluate on this folder "
    "with --exact.",
    "cohort": "To compare it with tuned baselines, give this folder to sewer-ray benchmark, or to "
    "sewer-ray plan --policy.",
    "env": "To score it, give this folder to sewer_ray.evaluate with the same env.",
}


def page(folder: Folder) -> Page:
    stored = read_results(folder)
    record = TrainingRecord.model_validate(stored)
    draw = learning_curves if record.task == "pipe" else shaped_learning_curves
    ran_on = RanOn(**stored["ran_on"]) if stored.get("ran_on") else None
    return Page(
        "A trained agent",
        f"Trained on {', '.join(record.models)} for {record.steps:,} steps in "
        f"{record.train_seconds:.0f} s. {_NEXT[record.task]}",
        [
            Section("Learning", [Gallery([draw({"agent": [record]})])]),
            *where_it_ran(ran_on, {"agent": record}),
        ],
    )


def where_it_ran(ran_on: RanOn | None, training: Mapping[str, TrainingRecord]) -> list[Section]:
    blocks: list[Block] = [str(ran_on)] if ran_on else []
    blocks += [training_table(training)] if training else []
    return [Section("What ran where", blocks)] if blocks else []


def training_table(training: Mapping[str, TrainingRecord]) -> Table:
    rows = [
        [
            name,
            each.described,
            ", ".join(each.models),
            f"{each.steps:,}",
            f"{each.train_seconds:.0f}",
            f"{each.share_on_workers:.0%}",
        ]
        for name, each in training.items()
    ]
    header = ["Agent", "Algorithm", "Trained on", "Steps", "Seconds", "Sampled by workers"]
    return Table("Training", header, rows, labels=3)
