"""An engineer's route on published inventories: plan, tender, plan again next year, and compare.

The owners' files are made up. Effort is cut to the bone, so the figures are only held to be sane.
"""

import re
from collections import Counter
from dataclasses import dataclass, field

import pyarrow as pa
import pytest

import sewer_ray
from sewer_ray.report.plan import brief
from sewer_ray.report.plan.cautions import first_cautions

pytestmark = pytest.mark.drill

YEAR, YEARS = 2027, 8
QUICK = {"policies": ["lookahead"], "runs": 3, "tuning_reaches": 30, "budget_factors": []}
TERMS = {
    "discount_rate": 0.03,
    "failure_cost": 60_000,
    "prices": {
        "survey": {"fixed": 150, "shared": 100, "per_m": 5},
        "repair": {"fixed": 3500, "shared": 2000, "per_defect": [2000, 2500, 3500]},
        "line": {"fixed": 4000, "shared": 3000, "per_m": {200: 400, 900: 1500, 3000: 6000}},
        "replace": {"fixed": 12_000, "shared": 9000, "per_m": {200: 1500, 3000: 15_000}},
    },
    "rules": [
        {"when": {"grade": 5}, "then": "mend", "within": 2},
        {"when": {"age": 40}, "then": "survey", "within": 15},
        {"when": {"age": 70}, "never": "repair"},
    ],
}


@dataclass(frozen=True)
class Route:
    inventory: str
    pipes: int
    km: float
    budget: int
    poor: float
    """The target."""
    reading: dict = field(default_factory=dict)
    surveys: str | None = None
    fitted_to: str | None = None
    """Without it, the model is `typical`."""

    @property
    def collapses(self):
        return 0.006 * self.km

    @property
    def owner(self):
        target = {"poor_reaches": self.poor, "by": YEAR + 6}
        return TERMS | {
            "budget": self.budget,
            "failures_per_year": self.collapses,
            "target": target,
        }


ISYBAU = "exchange/isybau-inspections.xml"
GERMAN = "german-inspections.csv"
ROUTES = {
    "penticton": Route(
        *("penticton-mains.geojson", 414, 28.4, 900_000, 0.15),
        reading={"grades": "pacp", "fill": {"inspected": 2021}},
        fitted_to=GERMAN,
    ),
    "peterborough": Route("peterborough-mains.geojson", 218, 14.9, 900_000, 0.25),
    "windsor": Route(
        *("windsor-mains.geojson", 1513, 94.3, 8_000_000, 0.45),
        reading={"missing": ["1905-01-01"], "fill": {"installed": "median"}},
    ),
    "melbourne": Route("melbourne-mains.csv", 2212, 367.8, 60_000_000, 0.45),
    "isybau": Route(
        *("exchange/isybau-network.xml", 135, 4.1, 150_000, 0.1), surveys=ISYBAU, fitted_to=ISYBAU
    ),
    "almere": Route("exchange/almere.ribx", 9, 0.6, 60_000, 0.2),
}


@dataclass(frozen=True)
class Taken:
    route: Route
    first: object
    done: list
    second: object


@pytest.fixture(scope="module", params=ROUTES)
def taken(request, real_data, tmp_path_factory):
    route, folder = ROUTES[request.param], tmp_path_factory.mktemp(request.param)
    inventory, model = real_data(route.inventory), "typical"
    if route.fitted_to == GERMAN:
        model = sewer_ray.fit(real_data(GERMAN), grades="6+5,4,3,2,1")
    elif route.fitted_to:
        model = sewer_ray.fit(real_data(route.fitted_to), inventory=inventory, as_of=YEAR)
    given = {"owner": route.owner, "model": model, "years": YEARS, "settings": QUICK}
    given |= route.reading | ({"inspections": real_data(route.surveys)} if route.surveys else {})
    first = sewer_ray.plan(inventory, as_of=YEAR, out=folder / "first", **given)
    done = [job for job in first.programme.to_pylist() if job["year"] == YEAR]
    table = pa.Table.from_pylist(done).select(["id", "reach", "work", "year"])
    second = sewer_ray.plan(inventory, as_of=YEAR + 1, done=table, since=folder / "first", **given)
    return Taken(route, first, done, second)


def jobs_of(plan):
    return plan.programme.to_pylist()


def key(job):
    return job["source_row"], job["reach"], job["work"]


def figures(pattern, text):
    return [int(each.replace(",", "")) for each in re.findall(pattern, text)]


def test_the_whole_network_is_planned(taken):
    plan, route = taken.first, taken.route
    assert (plan.pipes, round(plan.total_length_m / 1000, 1)) == (route.pipes, route.km)
    assert sum(plan.table["length_m"].to_pylist()) == pytest.approx(plan.total_length_m, rel=1e-3)


def test_the_opening_adds_up_from_the_jobs(taken):
    for plan in (taken.first, taken.second):
        jobs, answer = jobs_of(plan), brief.answer(plan)
        now = [job for job in jobs if job["year"] == plan.first_year]
        totals = [sum(job["cost"] for job in each) for each in (now, jobs) if each]
        assert figures(r", for €([\d,]+)\.", answer) == totals
        assert sum(figures(r"([\d,]+) projects? ", answer)) == len(plan.projects)
        waiting = sum(job["cost"] for job in jobs if not job["firm"])
        assert sum(figures(r"€([\d,]+) waits on a survey", answer)) == waiting
        for work, count in Counter(job["work"] for job in now).items():
            assert f"{work} {count:,} reach" in answer.split(", for €")[0]


def test_each_year_fits_its_budget(taken):
    for plan in (taken.first, taken.second):
        spent = Counter()
        for project in plan.projects.to_pylist():
            spent[project["year"]] += project["cost"]
        assert spent.total() == sum(job["cost"] for job in jobs_of(plan))
        assert max(spent.values(), default=0) <= taken.route.budget
        assert max(plan.by_year["plan"].planned.high) <= taken.route.budget + 1


def test_work_is_firm_only_on_what_was_seen_and_otherwise_follows_its_survey(taken):
    years = {row["project"]: row["year"] for row in taken.first.projects.to_pylist()}
    for job in jobs_of(taken.first):
        if not job["firm"]:
            assert years[job["waits_on"]] < job["year"]
        elif job["work"] != "survey":
            assert job["grade"]


def test_the_ban_on_repairs_is_kept(taken):
    ages = {(row["source_row"], row["reach"]): row for row in taken.first.table.to_pylist()}
    for job in jobs_of(taken.first):
        reach = ages[key(job)[:2]]
        if job["work"] == "repair" and not reach.get("lined"):
            assert reach["age"] + job["year"] - YEAR < 70


def test_collapses_and_renewal_are_sane(taken):
    plan, route = taken.first, taken.route
    assert plan.first_year_failures == pytest.approx(route.collapses, rel=0.02)
    assert 0 < plan.outcome.failures_per_year.mean < 2 * route.collapses
    assert 0 <= plan.valuation.renewal_rate < 0.1
    assert 1500 < plan.valuation.replacement_value / plan.total_length_m < 16_000


def test_the_verdict_on_the_target_is_that_of_the_forecast(taken):
    plan = taken.first
    worst = max(plan.by_year["plan"].poor_reaches.mean[plan.target.by - YEAR :])
    assert plan.target.met == (worst <= taken.route.poor)
    assert ("The plan meets the target" in brief.answer(plan)) == plan.target.met


def test_no_finished_job_returns(taken):
    assert taken.done
    assert not {*map(key, taken.done)} & {*map(key, jobs_of(taken.second))}


def test_the_projects_keep_their_years_as_far_as_the_budget_goes(taken):
    plan = taken.second
    now = {(*key(job), job["year"]) for job in jobs_of(plan)}
    was = [job for job in jobs_of(taken.first) if job["year"] > YEAR]
    earlier, spent = {*map(key, was)}, Counter()
    for job in jobs_of(plan):
        if key(job) in earlier or job["rule"]:
            spent[job["year"]] += job["cost"]
    crowded_out = sum(
        job["cost"]
        for job in was
        if (*key(job), job["year"]) not in now
        and spent[job["year"]] + job["cost"] < 0.9 * plan.budget
    )
    assert crowded_out <= 0.1 * sum(job["cost"] for job in was)


def test_work_on_surveys_without_a_result_is_not_firm(taken):
    surveyed = {key(job)[:2] for job in taken.done if job["work"] == "survey"}
    blind = [
        job for job in jobs_of(taken.second) if job["work"] != "survey" and key(job)[:2] in surveyed
    ]
    assert not any(job["firm"] for job in blind)
    assert bool(blind) == any("is not firm" in text for text in first_cautions(taken.second))


def test_the_comparison_accounts_for_every_finished_job(taken):
    compared = sewer_ray.compare(taken.first, taken.second)
    why = {change.id: change.why for change in compared.changes}
    for job in taken.done:
        assert f"Done: {job['work']} in {YEAR}" in why[job["id"]]
    assert not any("not recorded as done" in text for text in why.values())
