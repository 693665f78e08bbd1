"""The curves of a fit beside the records that they should follow."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from sewer_ray.calibration.curves import BAND
from sewer_ray.calibration.results import CohortFit, Findings
from sewer_ray.degradation.hazards import FAMILIES
from sewer_ray.degradation.model import STATES
from sewer_ray.report.charts import STATE_COLOURS, finish, new_axes, series_style
from sewer_ray.report.page import Chart

_AGE = "Age (years)"


def grade_charts(results: Findings, cohort: CohortFit) -> Iterator[Chart]:
    curves = cohort.curves
    ages, turnbull = np.array(curves.ages), 100 * np.array(curves.turnbull)
    observed = curves.observed
    areas = 4 + 50 * np.array(observed.records) / max(observed.records)
    for state, label in results.grades.items():
        at, axes = STATES.index(state), new_axes(_AGE, f"Share of {results.graded} (%)", height=3.4)
        for family, curve in curves.families.items():
            style = series_style(list(FAMILIES).index(family))
            axes.plot(ages, 100 * np.array(curve)[:, at], label=family.capitalize(), **style)
            if family == cohort.family and curves.band:
                low, high = 100 * np.array(curves.band)[:, :, at]
                band = f"{BAND:.0%} bootstrap"
                axes.fill_between(
                    ages, low, high, color=style["color"], alpha=0.2, lw=0, label=band
                )
        axes.step(
            ages[: len(turnbull)], turnbull[:, at], "k", where="post", lw=0.9, label="Turnbull"
        )
        shares = 100 * np.array(observed.shares)[:, at]
        axes.scatter(observed.ages, shares, areas, "#888888", alpha=0.6, lw=0, label="Observed")
        _mark_end(axes, cohort)
        yield finish(axes, f"State {state}: grade {label} in the file")


def segment_chart(results: Findings, cohort: CohortFit) -> Chart:
    axes = new_axes(_AGE, "Share of segments (%)", height=3.4)
    states = [*results.grades, "F"] if results.failure_from else list(results.grades)
    columns = [STATES.index(state) for state in states]
    axes.stackplot(
        cohort.curves.ages,
        100 * np.array(cohort.curves.segment).T[columns],
        labels=states,
        colors=[STATE_COLOURS[column] for column in columns],
    )
    axes.set_ylim(top=100)
    _mark_end(axes, cohort)
    return finish(axes, "What is simulated: S(t) of one segment", legend_columns=6)


def _mark_end(axes: Axes, cohort: CohortFit) -> None:
    end = cohort.last_observed_age
    axes.axvline(end, color="#444444", lw=0.8)
    axes.text(end, 1.01, "Data end", transform=axes.get_xaxis_transform(), ha="center", fontsize=9)
    axes.set_xlim(0, cohort.curves.ages[-1])
    axes.set_ylim(bottom=0)
