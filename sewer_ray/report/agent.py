"""The report of one training run."""

from sewer_ray.report.page import Gallery, Page, Section
from sewer_ray.report.pipe_charts import learning_curves
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import read_results
from sewer_ray.training.records import TrainingRecord


def page(folder: Folder) -> Page:
    record = TrainingRecord.model_validate(read_results(folder))
    return Page(
        "A trained agent",
        f"Trained on {', '.join(record.models)} for {record.steps:,} steps in "
        f"{record.train_seconds:.0f} s. To see how close it is to the best possible, run "
        "sewer-ray evaluate on this folder with --exact.",
        [Section("Learning", [Gallery([learning_curves({"agent": [record]})])])],
    )
