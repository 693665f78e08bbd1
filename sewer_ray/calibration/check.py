"""Whether a model agrees with the surveys in hand."""

import math
import shlex
from collections.abc import Iterator

import numpy as np

from sewer_ray.degradation.model import Model
from sewer_ray.records.inventory import Inventory
from sewer_ray.results import Result
from sewer_ray.wording import counted

# A gap counts once chance would give it under one time in a hundred, and it is large enough to
# move a budget: as a share of the greater count.
_ERRORS, _GAP = 2.58, 0.2
_OWN_FIT = "runs/own-fit"


class ModelCheck(Result):
    """The poor pipes that surveys found, beside those that the model expects of the same pipes."""

    surveyed: int
    found_poor: int
    """With a worst defect of severity 4 or more, or failed."""
    expected_poor: float
    """At the ages at which the pipes were surveyed, and as such surveys would read them."""
    agrees: bool
    """False if the gap is both beyond chance and over a fifth of the greater count."""
    command: str = ""
    """What fits a model to these surveys."""

    @classmethod
    def of(cls, inventory: Inventory, poor: np.ndarray, chances: np.ndarray) -> "ModelCheck":
        """From whether each surveyed pipe was found `poor`, and the model's chance of that."""
        found, expected = int(poor.sum()), float(chances.sum())
        by_chance = 0.5 + _ERRORS * math.sqrt(max(0.0, chances @ (1 - chances)))
        return cls(
            surveyed=len(poor),
            found_poor=found,
            expected_poor=round(expected, 3),
            agrees=abs(found - expected) <= max(by_chance, _GAP * max(found, expected)),
            command=_fit_command(inventory),
        )

    @property
    def sentence(self) -> str:
        expected = f"{self.expected_poor:,.{int(self.expected_poor < 10)}f}"
        counts = (
            f"they found {self.found_poor:,} poor among {counted(self.surveyed, 'pipe')}, where "
            f"the model expects {expected}"
        )
        if self.agrees:
            return f"Your surveys do not contradict the model: {counts}."
        side = "gloomy" if self.expected_poor > self.found_poor else "hopeful"
        return (
            f"Your surveys disagree with the model: {counts}. Unless those pipes were unusual, it "
            f"is too {side} for your network, and so is all that rests on it. Run "
            f"`{self.command}`, and give --model {_OWN_FIT}."
        )


def _fit_command(inventory: Inventory) -> str:
    pipes, surveys = inventory.source, inventory.surveys_source
    files = [surveys, "--inventory", pipes] if surveys else [pipes]
    flags = inventory.attributes.options.flags()
    return shlex.join(["sewer-ray", "fit", *files, *flags, "--out", _OWN_FIT])


def reversed_scale(inventory: Inventory, model: Model) -> Iterator[str]:
    """A caution if the surveys have the model's own grades, read from the other end."""
    if inventory.scale is None or model.grades is None:
        return
    theirs, ours = (
        {
            grade: place
            for place, label in enumerate(labels)
            for grade in label.casefold().split("+")
            if grade
        }
        for labels in (model.grades, inventory.scale.labels)
    )
    if (
        theirs.keys() == ours.keys()
        and np.cov([[theirs[g], ours[g]] for g in ours], rowvar=False)[0, 1] < 0
    ):
        yield (
            f"--grades {','.join(inventory.scale.labels)} runs the opposite way to the records "
            f"that the model was fitted to. If they are on one scale, your best pipes are being "
            f"read as your worst: give --grades {','.join(model.grades)}."
        )
