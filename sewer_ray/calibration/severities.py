"""Mapping a scale of fewer than five grades onto the simulator's severities."""

import bisect
from collections.abc import Sequence

import numpy as np

from sewer_ray.degradation.hazards import Exponential
from sewer_ray.degradation.model import FAILED, STATES, Model
from sewer_ray.errors import InputError

FULL_SCALE = (1, 2, 3, 4, 5)
_EXAMPLES = {2: ",{},,{},", 3: ",{},{},,{}", 4: "{},{},,{},{}", 5: "{},{},{},{},{}"}
# A severity that no grade stands for is left within the hour.
_AT_ONCE = Exponential(rate=1e4)


def example(labels: Sequence[str]) -> str:
    """One way to spread these grades over five places."""
    grades = [label for label in labels if label]
    return f"--grades {_EXAMPLES[len(grades)].format(*grades)}"


def guessed(grades: int) -> tuple[int, ...]:
    """The severities of a scale that is not mapped, as `example` would spread it."""
    places = _EXAMPLES[grades].split(",")
    return tuple(severity for severity, place in zip(FULL_SCALE, places, strict=True) if place)


def severities_for(labels: Sequence[str]) -> tuple[int, ...] | None:
    """The severity of each grade, or None for a short scale that is not mapped.

    A scale of five places is mapped; an empty one is a severity that no grade stands for.
    """
    grades = [label for label in labels if label]
    if len(grades) > len(FULL_SCALE):
        merged = ",".join(["+".join(grades[:-4]), *grades[-4:]])
        raise InputError(
            f"--grades has {len(grades)} grades, and the model has five severities. Merge "
            f"neighbours with a plus sign, as in --grades {merged}, or name one with --failed."
        )
    if len(grades) == len(labels) < len(FULL_SCALE):
        return None
    if len(labels) != len(FULL_SCALE):
        raise InputError(
            f"--grades {','.join(labels)} has {len(labels)} places, some of them empty. Give one "
            f"for each of the five severities, as in {example(labels)}"
        )
    if not labels[1]:
        raise InputError(
            f"--grades {','.join(labels)}: a repair leaves a segment at severity 2, so a grade "
            f"must stand in the second place, as in {example(labels)}"
        )
    return tuple(severity for severity, label in zip(FULL_SCALE, labels, strict=True) if label)


def failures_by_grade(failure_source: Model, severities: Sequence[int]) -> Model:
    """Give each grade the failure hazard of the severity that it stands for."""
    moved = {
        f"{grade}-F": failure_source.hazards[f"{severity}-F"]
        for grade, severity in enumerate(severities, start=1)
    }
    return failure_source.model_copy(update={"hazards": failure_source.hazards | moved})


def by_severity(model: Model, severities: Sequence[int]) -> Model:
    """Turn a model over grades into one over severities that gives the same curves."""
    initial = np.zeros(len(STATES))
    initial[np.array(severities) - 1] = model.initial[: len(severities)]
    initial[FAILED] = model.initial[FAILED]
    hazards = dict(model.hazards)
    for severity in FULL_SCALE:
        grade = min(bisect.bisect_left(severities, severity) + 1, len(severities))
        hazards[f"{severity}-F"] = model.hazards[f"{grade}-F"]
        onward = f"{severity}-{severity + 1}"
        if severity < severities[-1]:
            is_graded = severity in severities
            hazards[onward] = model.hazards[f"{grade}-{grade + 1}"] if is_graded else _AT_ONCE
        elif onward in hazards:
            hazards[onward] = Exponential(rate=0)
    return model.model_copy(update={"initial": tuple(initial.tolist()), "hazards": hazards})
