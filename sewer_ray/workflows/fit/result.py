"""What `fit` returns."""

from functools import cached_property
from typing import Any, Self

import pyarrow as pa
from pydantic import Field

from sewer_ray.calibration.results import FamilyFit, Findings
from sewer_ray.degradation.files import MODEL_FILE, ModelFile, model_from
from sewer_ray.settings import parse_yaml
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import read_results
from sewer_ray.workflows.fit.outputs import bootstrap_name


class FitResult(Findings):
    """The fitted models and the evidence for them. It goes wherever its folder would."""

    model_file: str | None = Field(serialization_alias="model")
    """Where the model was written, if `out` was given."""
    bootstrap: list[str]
    """Where the bootstrap models were written."""
    report: str | None
    contents: list[bytes] = Field(exclude=True)
    """Of the model file and the bootstrap files, since the folder may not be kept."""

    @classmethod
    def read(cls, folder: Folder, report: str | None) -> Self:
        stored = read_results(folder)
        others = [bootstrap_name(number) for number in range(stored["resamples"])]
        return cls(
            **stored,
            model_file=folder.locate(MODEL_FILE) if folder.kept else None,
            bootstrap=[folder.locate(name) for name in others if folder.kept],
            report=report,
            contents=[folder.read(name) for name in (MODEL_FILE, *others)],
        )

    @cached_property
    def model(self) -> ModelFile:
        """The model for all pipes, with that of each cohort in its `cohorts`."""
        return self._parse(self.contents[0])

    @cached_property
    def bootstrap_models(self) -> list[ModelFile]:
        """The same, fitted to pipes drawn with replacement."""
        return [self._parse(content) for content in self.contents[1:]]

    @property
    def fits(self) -> list[FamilyFit]:
        return [fit for cohort in self.cohorts for fit in cohort.fits]

    @property
    def table(self) -> pa.Table:
        """A row for each cohort and family."""
        return pa.Table.from_pylist([fit.model_dump(exclude={"parameters"}) for fit in self.fits])

    def __repr_args__(self) -> list[tuple[str, object]]:
        families = {cohort.cohort: cohort.family for cohort in self.cohorts}
        return [("source", self.source), ("families", families), ("report", self.report)]

    def to_dict(self) -> dict[str, Any]:
        """With all fits in one list. The curves stay in results.json."""
        document = super().to_dict()
        for cohort in document["cohorts"]:
            del cohort["fits"], cohort["curves"]
        return {"fits": [fit.to_dict() for fit in self.fits], **document}

    def _parse(self, content: bytes) -> ModelFile:
        name = f"The model of {self.source}"
        return model_from(parse_yaml(content.decode(), name), name)
