"""The part of a fit's report that tests the model on pipes that it did not see."""

import math
from collections.abc import Iterator

import numpy as np

from sewer_ray.calibration.results import CohortFit, Findings, Validation
from sewer_ray.report.charts import COLOURS, finish, new_axes
from sewer_ray.report.page import Block, Chart, Gallery, Table
from sewer_ray.wording import counted

_GRADE_COLOURS = (COLOURS[0], COLOURS[5], COLOURS[4], COLOURS[1], COLOURS[3], COLOURS[6])


def evidence(results: Findings, cohort: CohortFit) -> Iterator[Block]:
    if validation := cohort.validation:
        yield (
            f"The pipes were divided into {validation.folds} folds, and each fold was predicted by "
            "a fit to the others. Every figure here is for pipes that the fit had not seen. The "
            "yardstick is an ordinal regression, the usual statistical model of condition grades."
        )
        yield _scores(cohort, validation)
        if validation.bad_found:
            yield bad_found(results, validation)
        yield Gallery([_shares_chart(results, validation), _calibration_chart(results, validation)])
        yield largest_gap(validation)
    if cohort.by_length:
        yield _lengths(results, cohort)


def largest_gap(validation: Validation) -> str:
    bands = len(validation.by_age)
    where = f"In each of {bands} bands of age" if bands > 1 else "Over all ages together"
    gap = counted(max(1, math.ceil(round(100 * validation.largest_gap, 6))), "percentage point")
    return f"{where}, the predicted share of each grade is within {gap} of what was found."


def _scores(cohort: CohortFit, validation: Validation) -> Table:
    own = cohort.best.held_out
    rows = [[f"This model ({cohort.family.capitalize()})", f"{own and own.per_record:.3f}"]]
    rows += [
        [f"Ordinal regression on {name}", f"{value:.3f}"]
        for name, value in validation.regressions.items()
    ]
    return Table(
        "How well each predicts the grade of a held-out record. Higher is better.",
        ["Predictor", "Log-likelihood per record"],
        rows,
    )


def bad_found(results: Findings, validation: Validation) -> Table:
    subject = results.graded
    return Table(
        f"The share of the bad {subject} that is found by surveying the riskiest first",
        ["Bad means", "Surveyed", "This model", "Ordinal regression", "Oldest first"],
        [
            [
                f"{_bad(results, row.from_grade)} ({row.bad_share:.0%} of {subject})",
                *(
                    f"{share:.0%}"
                    for share in (row.surveyed, row.model, row.ordinal, row.oldest_first)
                ),
            ]
            for row in validation.bad_found
        ],
    )


def _bad(results: Findings, state: int) -> str:
    labels = list(results.grades.values())
    return f"grade {labels[state - 1]}" + " or worse" * (state < len(labels))


def _shares_chart(results: Findings, validation: Validation) -> Chart:
    axes = new_axes("Age (years)", f"Share of {results.graded} (%)", 3.8)
    bands = validation.by_age
    ages = [(band.youngest + band.oldest) / 2 for band in bands]
    predicted = 100 * np.array([band.predicted for band in bands])
    observed = 100 * np.array([band.observed for band in bands])
    for at, label in enumerate(results.grades.values()):
        axes.plot(ages, predicted[:, at], "_-", color=_GRADE_COLOURS[at], label=f"Grade {label}")
        axes.plot(ages, observed[:, at], "o", color=_GRADE_COLOURS[at], markersize=4.5)
    axes.set_ylim(bottom=0)
    return finish(axes, "Grades by age: predicted (lines) and observed (dots)")


def _calibration_chart(results: Findings, validation: Validation) -> Chart:
    axes = new_axes("Predicted chance (%)", "Observed share (%)", 3.8)
    predicted, observed, records = np.array(
        [(band.predicted, band.observed, band.records) for band in validation.by_risk]
    ).T
    errors = 1.96 * np.sqrt((predicted * (1 - predicted)).clip(0) / records)
    top = min(100, 5 + 110 * max(predicted.max(), observed.max()))
    axes.plot([0, top], [0, top], color="#888888", lw=0.8, label="Perfect")
    axes.errorbar(
        100 * predicted,
        100 * observed,
        100 * errors,
        fmt="o",
        color=COLOURS[0],
        label="Like risks, with 95% sampling error",
    )
    axes.set(xlim=(0, top), ylim=(0, top))
    return finish(axes, f"Calibration: the chance of {_bad(results, validation.from_grade)}")


def _lengths(results: Findings, cohort: CohortFit) -> Table:
    rows, metres = cohort.by_length, results.segment_m
    return Table(
        f"Short, middling and long pipes: the share at {_bad(results, rows[0].from_grade)}",
        ["Length (m)", "Records", "Observed", "Model"],
        [
            [
                f"{row.shortest * metres:g} to {row.longest * metres:g}",
                f"{row.records:,}",
                f"{row.observed:.1%}",
                f"{row.expected:.1%}",
            ]
            for row in rows
        ],
    )
