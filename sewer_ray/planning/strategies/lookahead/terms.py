"""The owner's rules and road works, in the form in which the lookahead foresees them."""

import numpy as np

from sewer_ray.degradation.model import FAILED
from sewer_ray.planning.owner.roadworks import RoadWorks
from sewer_ray.planning.owner.rules import FACTS
from sewer_ray.planning.simulation.options import OPTION_WORK, SURVEY_OPTION
from sewer_ray.planning.simulation.view import Assets, View
from sewer_ray.planning.strategies.lookahead.values import NEVER, REPAIR, REPLACE, Trench

TERMS = np.dtype(
    [
        ("repairs", int),  # Since it was laid or lined.
        ("banned", int),  # As `Reach.banned`.
        *((name, float) for name in Trench._fields),
    ]
)
"""What holds for one reach today. Zeros hold it to nothing."""

_MOST_FORESEEN = 3
"""A limit of more repairs than this is obeyed, but too far off to change a value."""
_NO_LIMIT = 10_000


def add_rules(reaches: np.ndarray, assets: Assets) -> None:
    """Fill in what the rules will hold each reach to, in a `CLASS` table with a row for each."""
    reaches["most_repairs"], reaches["levels"] = _NO_LIMIT, 1
    reaches["repair_below"], reaches["renew_from"] = NEVER, FAILED + 1
    if (rules := assets.rules) is None:
        return
    for option in np.flatnonzero(OPTION_WORK).tolist():
        always = np.any([rules.ban_from(option, fact) == 0 for fact in FACTS], axis=0)
        reaches["possible"][always, OPTION_WORK[option]] = False
    most = rules.ban_from(REPAIR, "repairs").clip(max=_NO_LIMIT)
    reaches["most_repairs"], reaches["levels"] = most, np.where(most > _MOST_FORESEEN, 1, most + 1)
    share = rules.ban_from(REPAIR, "defect_share")
    reaches["repair_below"] = (share * reaches["segments"]).clip(max=NEVER)
    # A duty to mend a grade that may not be repaired is a duty to renew.
    unrepairable = np.maximum(rules.duty_from("mend", "grade"), rules.ban_from(REPAIR, "grade"))
    grade = np.minimum(rules.duty_from("renew", "grade"), unrepairable)
    reaches["renew_from"] = grade.clip(max=FAILED + 1)


def terms_today(assets: Assets, view: View, step: int | None) -> np.ndarray:
    """The `TERMS` of each reach at the decision `step`, or with no road works if that is None."""
    terms = np.zeros(len(view.ages), TERMS)
    if view.facts is not None:
        terms["repairs"] = view.facts[:, list(FACTS).index("repairs")]
    if view.banned is not None:
        for option in np.flatnonzero(OPTION_WORK):
            terms["banned"] |= view.banned[:, option] << OPTION_WORK[option]
    if assets.roadworks is not None:
        rows = np.flatnonzero(np.isfinite(assets.roadworks.year).any(axis=1))
        passing = rows  # A ban on digging that ends is no ban on the next job.
        if step is not None:
            trenches = _next_trenches(assets.roadworks.take(rows), assets.scenario.step_years, step)
            for name, values in zip(Trench._fields, trenches, strict=True):
                terms[name][rows] = values
            passing = rows[(terms["closes"][rows] <= 0) & (terms["no_dig_until"][rows] > 0)]
        terms["banned"][passing] &= ~(1 << REPLACE)
    return terms


def _next_trenches(roadworks: RoadWorks, step_years: float, step: int) -> list[np.ndarray]:
    """The fields of the first `Trench` that has not closed, or else of the last to bar digging."""
    year = round(1 / step_years)
    opens = np.nan_to_num(roadworks.year, nan=-_NO_LIMIT) * year - step
    closes = opens + year
    until = closes + np.nan_to_num(roadworks.no_dig_years) * year
    saving = np.where(closes > 0, roadworks.saving, 0)
    first = np.where(closes > 0, opens, 2 * _NO_LIMIT * year - until).argmin(axis=1)
    return [each[np.arange(len(first)), first] for each in (opens, closes, until, saving)]


def owed_work(view: View) -> np.ndarray:
    """The reaches with a duty that only work can meet."""
    if (owed := view.owed) is None:
        return np.zeros(0, int)
    rows = np.unique(np.flatnonzero(owed) // owed.shape[1])
    return rows[~owed[rows, SURVEY_OPTION]]
