"""The five named years: what they promise, checked against the figures beside them."""

import csv
import json
import re
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import geopandas
import numpy as np
import openpyxl
import pyarrow as pa
import pytest
import shapely

import sewer_ray
from sewer_ray.pipe.interventions import SURVEY, Action
from sewer_ray.planning.programme.expected import ExpectedPipes
from sewer_ray.planning.programme.reasons import REASONS
from sewer_ray.planning.programme.schedule import following, schedule
from sewer_ray.planning.programme.tender import UNREPORTED
from sewer_ray.planning.programme.worklist import worklist
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.initial_belief import known_today
from sewer_ray.planning.simulation.step import NetworkSimulation
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy
from sewer_ray.planning.strategies.rules import SurveyCycle
from sewer_ray.report.plan import brief, programme
from sewer_ray.report.plan.cautions import first_cautions

HOSTILE = '=HYPERLINK("x")<img src=x onerror=alert(1)>'
QUICK = {"policies": ["lookahead"], "runs": 4, "tuning_reaches": 30, "budget_factors": []}
SET_UP, SHARED, PER_M = 4000, 3000, 100
OWNER = {
    "budget": 40_000,
    "discount_rate": 0.03,
    "failures_per_year": 0.02,
    "failure_cost": {"default": 40_000, "per_upstream_km": 50_000},
    "prices": {
        "survey": {"fixed": 150, "per_m": 4},
        "repair": {"fixed": 2500, "per_defect": [700, 1000, 1300]},
        "line": {"fixed": SET_UP, "shared": SHARED, "per_m": PER_M},
        "replace": {"fixed": 12_000, "shared": 9000, "per_m": 900},
    },
    "target": {"poor_reaches": 0.1, "by": 2035},
    "committed": [{"id": "p1", "work": "replace", "year": 2030}],
    "excluded": ["p2"],
    "rules": [
        {"when": {"grade": 5}, "then": "mend", "within": 2},
        {"when": {"material": "brick"}, "never": "line"},
    ],
}
NAMES = {text: name for name, text in REASONS.items()}


def streets(grades=None):
    """Five streets of eight pipes in a row, each with a line. Every second one was surveyed."""
    random, rows = np.random.default_rng(0), []
    for n in range(40):
        street, place = divmod(n, 8)
        grade = int(random.choice([2, 3, 4, 4, 5])) if n % 2 else None
        year, grade = (
            (2027, grades[f"p{n}"]) if f"p{n}" in (grades or ()) else (grade and 2022, grade)
        )
        rows.append(
            {
                "id": f"p{n}",
                "length_m": 20 + n % 7 * 5 + 100 * (n == 39),
                "diameter_mm": 300,
                "installed": 1950 + 12 * street,
                "material": "brick" if n == 3 else "clay",
                "street": HOSTILE if street == 0 else f"Street {street}",
                "district": "@north" if street < 2 else "south",
                "from_node": f"m{street}-{place}",
                "to_node": f"m{street}-{place + 1}",
                "inspected": year,
                "grade": grade,
            }
        )
    lines = [[(n % 8 * 50, n // 8 * 90), (n % 8 * 50 + 50, n // 8 * 90)] for n in range(40)]
    shapes = shapely.transform(
        shapely.linestrings(lines), lambda xy: xy + np.array([112_000, 400_000])
    )
    return geopandas.GeoDataFrame(rows, geometry=shapes, crs="EPSG:28992")


def planned(pipes, **given):
    usual = {"owner": OWNER, "model": "typical", "years": 12, "settings": QUICK, "as_of": 2027}
    return sewer_ray.plan(pipes, grades=[1, 2, 3, 4, 5], **usual | given)


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("programme")


@pytest.fixture(scope="module")
def plan(folder):
    return planned(streets(), out=folder / "first")


@pytest.fixture(scope="module")
def next_year(plan, folder):
    """With the first year done, and each survey finding what was more likely than not."""
    done = [job for job in plan.programme.to_pylist() if job["year"] == 2027]
    found = {
        job["id"]: 4 if job["poor_chance"] >= 0.5 else 2 for job in done if job["work"] == "survey"
    }
    finished = pa.Table.from_pylist(done).select(["id", "reach", "work", "year"])
    given = {"done": finished, "since": folder / "first", "out": folder / "second", "as_of": 2028}
    return planned(streets(found), **given)


def test_each_year_fits_its_budget_and_the_first_is_the_openings_figure(plan):
    spent = Counter()
    for job in plan.programme.to_pylist():
        spent[job["year"]] += job["cost"]
    assert set(spent) <= set(range(2027, 2032))
    assert len(spent) >= 3
    assert all(amount <= plan.budget_by_year[year - 2027] for year, amount in spent.items())
    assert f"for €{spent[2027]:,}." in brief.answer(plan)
    assert spent[2027] == sum(plan.table["cost_this_year"].to_pylist())
    assert spent[2027] == sum(total.cost for total in plan.this_year)


def test_projects_are_the_touching_jobs_and_pay_one_set_up(plan):
    members = defaultdict(list)
    for job in plan.programme.to_pylist():
        members[job["project"]].append(job)
    projects = plan.projects.to_pylist()
    assert [project["project"] for project in projects] == list(members)
    for project in projects:
        jobs = members[project["project"]]
        numbers = sorted({int(job["id"][1:]) for job in jobs})
        assert numbers == list(range(numbers[0], numbers[-1] + 1))
        for name in ("year", "work", "street"):
            assert {job[name] for job in jobs} == {project[name]}
        assert (project["reaches"], project["cost"]) == (len(jobs), sum(j["cost"] for j in jobs))
        if project["work"] == "line":
            by_hand = SHARED + len(jobs) * (SET_UP - SHARED) + PER_M * project["length_m"]
            assert project["cost"] == pytest.approx(by_hand, abs=len(jobs) + 10)
    sizes = [project["reaches"] for project in projects if project["work"] == "line"]
    assert max(sizes) > 1
    assert plan.programme_savings.set_ups == pytest.approx(SHARED * (sum(sizes) - len(sizes)))


def test_a_job_is_firm_or_waits_on_an_earlier_survey_of_its_reach(plan):
    jobs = plan.programme.to_pylist()
    named = {(job["project"], job["id"], job["reach"]): job for job in jobs}
    assert not all(job["firm"] for job in jobs)
    for job in jobs:
        assert job["firm"] == (job["waits_on"] is None)
        if not job["firm"]:
            survey = named[job["waits_on"], job["id"], job["reach"]]
            assert survey["work"] == "survey"
            assert survey["year"] < job["year"]


def holds(name, row, plan):
    """Whether a reason is true, from the plan's tables and the owner's file alone."""
    work, likely = row.get("work") or row["this_year"], row["poor_chance"] >= 0.4995
    unlikely, left = row["poor_chance"] <= 0.5, work == "leave"
    seen = row["grade"] in (1, 2, 3)
    cheapest_quote = min(2500 + 150, SET_UP + PER_M * row["length_m"])
    return {
        "committed": (row["id"], work, row.get("year")) == ("p1", "replace", 2030),
        "committed_later": left and row["id"] == "p1",
        "excluded": left and row["id"] == "p2",
        "duty": work in ("repair", "line", "replace")
        and (row["grade"] == 5 or not row.get("firm")),
        "duty_unpaid": left and row["grade"] == 5,
        "kept": plan.since is not None and not left,
        "rested": left and row.get("done_in") is not None,
        "later": left and (row.get("programme_year") or 0) > plan.first_year,
        "survey_first": work == "survey" and row["grade"] is None,
        "survey_poor": work == "survey" and likely,
        "survey": work == "survey" and unlikely,
        "poor_target": likely and not left and plan.target is not None,
        "poor_pays": likely and not left,
        "neighbours": work in ("line", "replace") and unlikely,
        "early_target": unlikely and not left and plan.target is not None,
        "early_pays": unlikely and not left,
        "too_dear": left and likely and plan.budget < cheapest_quote + 1300 * row["length_m"],
        "paced": left and plan.outcome.budget_share < 1,
        "no_money": left,
        "survey_waits": left,
        "target_not_due": left and likely and plan.target is not None,
        "not_due": left and likely and plan.target is None,
        "seen_sound": left and seen and row["poor_chance"] <= 0.1,
        "seen_ageing": left and seen and 0.1 <= row["poor_chance"] <= 0.5,
        "unseen_sound": left and not seen and row["poor_chance"] <= 0.1,
        "unseen_ageing": left and not seen and 0.1 <= row["poor_chance"] <= 0.5,
    }[name]


def test_every_reason_is_true_of_the_figures(plan, next_year):
    thrifty = {key: value for key, value in OWNER.items() if key not in ("target", "committed")}
    given = set()
    for each in (plan, next_year, planned(streets(), owner=thrifty, budget=2000)):
        for row in [*each.table.to_pylist(), *each.programme.to_pylist()]:
            assert holds(NAMES[row["reason"]], row, each), row
            given.add(NAMES[row["reason"]])
    assert {"committed", "duty", "duty_unpaid", "too_dear", "later", "kept", "rested"} <= given
    assert len(given) >= 12


def test_money_is_not_blamed_for_work_that_the_budget_could_pay_for(uniform):
    def reasons(budget, share):
        problem = replace(uniform([95, 90], budget, inspection={}, years=1), budget_share=share)
        listed = worklist(schedule(problem, LookaheadStrategy(1, 1)), 1)
        return [list(REASONS)[index] for index in listed.reason]

    assert reasons(100_000, 0.25) == ["poor_pays", "paced"]
    assert reasons(26_000, 0.99) == ["poor_pays", "no_money"]


def test_a_kept_job_that_slips_is_not_said_to_be_kept(plan):
    leaner = planned(streets(), since=plan, owner=OWNER | {"budget": {2027: 15_000, 2028: 40_000}})
    whys = [change.why for change in sewer_ray.compare(plan, leaner).changes]
    assert "Put off, since what the plan spends in 2027 goes to other work first." in whys


def test_the_opening_counts_every_project_and_the_money_that_is_not_firm(plan):
    answer = brief.answer(plan)
    assert sum(map(int, re.findall(r"(\d+) projects? ", answer))) == len(plan.projects)
    waiting = sum(job["cost"] for job in plan.programme.to_pylist() if not job["firm"])
    assert f"Of that, €{waiting:,} waits on a survey." in answer


def test_work_after_a_survey_without_a_result_is_not_firm(plan, next_year):
    def flags(each):
        return [text for text in first_cautions(each) if "is not firm" in text]

    assert not flags(plan) + flags(next_year)
    done = [job for job in plan.programme.to_pylist() if job["year"] <= 2028]
    finished = pa.Table.from_pylist(done).select(["id", "reach", "work", "year"])
    blind = planned(streets(), done=finished, since=plan, as_of=2029)
    surveyed = {(job["id"], job["reach"]) for job in done if job["work"] == "survey"}
    waiting = [
        job
        for job in blind.programme.to_pylist()
        if job["work"] != "survey" and (job["id"], job["reach"]) in surveyed
    ]
    assert {(job["firm"], job["waits_on"]) for job in waiting} == {(False, UNREPORTED)}
    cost = sum(job["cost"] for job in waiting)
    assert f"for €{cost:,}, is not firm" in flags(blind)[0]


def test_duties_are_named_in_time_with_their_rule_and_bans_are_kept(plan):
    jobs = plan.programme.to_pylist()
    severe = {row["id"] for row in plan.table.to_pylist() if row["grade"] == 5} - {"p1"}
    mended = {
        job["id"] for job in jobs if job["year"] <= 2028 and job["rule"] == plan.rules[0].rule
    }
    assert severe
    assert severe <= mended
    assert ("p3", "line") not in {(job["id"], job["work"]) for job in jobs}


def test_the_valuation_and_the_matrix_follow_from_the_table(plan):
    rows = plan.table.to_pylist()
    values = np.array([12_000 + 900 * row["length_m"] for row in rows])
    assert plan.valuation.replacement_value == pytest.approx(values.sum(), abs=5)
    assert plan.valuation.backlog == pytest.approx(values @ plan.table["poor_chance"], rel=1e-3)
    metres = plan.by_year["plan"].metres
    renewed = (sum(metres["line"]) + sum(metres["replace"])) / plan.years / plan.total_length_m
    assert plan.valuation.renewal_rate == pytest.approx(renewed)
    matrix, counts = plan.risk_matrix, np.zeros((5, 5), int)
    for row, value in zip(rows, values, strict=True):
        likelihood = sum(row["risk_10y"] >= limit for limit in matrix.likelihood_limits)
        consequence = sum(
            row["failure_cost"] + value >= limit for limit in matrix.consequence_limits
        )
        assert (row["likelihood"], row["consequence"]) == (likelihood + 1, consequence + 1)
        counts[likelihood, consequence] += 1
        parts = [amount for name, amount in row.items() if name.startswith("failure_cost_")]
        assert sum(parts) == pytest.approx(row["failure_cost"], abs=1)
    assert matrix.reaches == counts.tolist()


def test_the_files_hold_the_same_projects_and_keep_text_as_text(plan, folder):
    out, total = folder / "first", sum(plan.programme["cost"].to_pylist())
    for name in ("programme", "projects"):
        rows = rows_of(out / f"{name}.csv")
        assert sum(int(row["cost"]) for row in rows) == total
        assert f"'{HOSTILE}" in {row["street"] for row in rows}
    book = openpyxl.load_workbook(out / "plan.xlsx")
    assert book.sheetnames == ["plan", "programme", "projects", "districts"]
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    districts = list(book["districts"].values)[1:]
    assert ({row[0] for row in districts}, sum(row[-1] for row in districts)) == (
        {"@north", "south"},
        total,
    )
    assert {"from_node", "to_node"} <= set(next(book["programme"].values))
    layer = geopandas.read_file(out / "plan.gpkg", layer="projects")
    assert layer["project"].tolist() == plan.projects["project"].to_pylist()
    whole = layer[layer["street"] == HOSTILE]
    assert whole.length.tolist() == pytest.approx((50 * whole["reaches"]).tolist())
    assert "<img src=x" not in (out / "report.html").read_text()
    stored = json.loads((out / "results.json").read_text())
    assert stored["network"] == {"joined_by": "nodes", "pairs": 35, "parts": 5}
    assert stored["model_check"]["surveyed"] == 20


def test_road_works_and_saved_money_pay_for_a_replacement_that_no_year_could():
    works = [{"ids": ["p5"], "year": 2028, "saving": 0.3, "no_dig_years": 5}]
    owner = {key: OWNER[key] for key in ("failures_per_year", "failure_cost", "prices")}
    owner |= {"budget": 30_000, "carry_over": True, "roadworks": works}
    owner |= {"committed": [{"id": "p5", "work": "replace", "year": 2028}]}
    plan = planned(streets(), owner=owner, settings=QUICK | {"policies": ["rm"]})
    price = 12_000 + 900 * 45
    assert plan.programme.select(["year", "cost"]).to_pylist() == [{"year": 2028, "cost": 36_750}]
    assert plan.programme_savings.road_works == pytest.approx(0.3 * price)
    assert plan.coordination.mean > 0
    text = " ".join(each for each in programme.blocks(plan) if isinstance(each, str))
    assert "road works takes €15,750 off" in text
    assert "Money is carried over" in text


def test_the_workbook_says_where_the_known_defects_are(tmp_path):
    pipes = pa.table({"id": ["a"], "length_m": [150], "diameter_mm": [300], "installed": [1970]})
    seen = {
        "id": ["a"] * 3,
        "inspected": [2025] * 3,
        "code": ["BACA"] * 3,
        "distance": [10, 74, 90],
    }
    owner = {"committed": [{"id": "a", "work": "repair", "year": 2027}]}
    sewer_ray.plan(
        pipes,
        inspections=pa.table(seen),
        owner=owner,
        budget=1e5,
        years=1,
        as_of=2027,
        settings=QUICK | {"policies": ["rm"]},
        out=tmp_path,
    )
    header, *rows = openpyxl.load_workbook(tmp_path / "plan.xlsx")["defects"].values
    found = [dict(zip(header, row, strict=True)) for row in rows]
    assert [(row["reach"], row["from_m"]) for row in found] == [(1, 10), (1, 74), (2, 90)]


def test_a_year_on_no_finished_job_returns_and_the_projects_keep_their_years(plan, next_year):
    def jobs(each, years):
        rows = each.programme.to_pylist()
        return {(job["id"], job["reach"], job["work"]): job for job in rows if job["year"] in years}

    done, left, now = (
        jobs(plan, [2027]),
        jobs(plan, range(2028, 2032)),
        jobs(next_year, range(2028, 2033)),
    )
    assert not done.keys() & now.keys()
    moved = {
        job["project"] for key, job in left.items() if now.get(key, {}).get("year") != job["year"]
    }
    remaining = len({job["project"] for job in left.values()})
    assert (next_year.since.remaining, next_year.since.kept) == (remaining, remaining - len(moved))
    assert len(moved) <= 0.2 * remaining


def test_a_survey_that_finds_a_pipe_sound_drops_its_work_and_compare_says_so(plan, folder, cli):
    waiting = next(
        j for j in plan.programme.to_pylist() if not j["firm"] and j["poor_chance"] > 0.5
    )
    planned(streets({waiting["id"]: 1}), since=plan, as_of=2028, out=folder / "sound")
    found = cli("compare", folder / "first", folder / "sound", "--json").json()
    change = next(each for each in found["changes"] if each["id"] == waiting["id"])
    assert f"{waiting['work']} in {waiting['year']}" in change["was"]
    assert change["now"] == "no work"
    assert change["why"].startswith("The survey of 2027 found severity 1")
    assert found["plans"][1]["differs_in"] == ["first year", "surveys"]


def test_compare_names_what_was_done_and_writes_a_report(plan, next_year, folder, cli):
    printed = cli(
        "compare", folder / "first", folder / "second", "--out", folder / "changes"
    ).stdout
    assert "Whole-life cost" in printed
    why = {row["id"]: row["why"] for row in rows_of(folder / "changes/changes.csv")}
    for job in plan.programme.to_pylist():
        if job["year"] == 2027:
            assert f"Done: {job['work']} in 2027" in why[job["id"]]
    assert "What changed, and why" in (folder / "changes/report.html").read_text()
    assert sewer_ray.compare(plan, folder / "first").changes == []
    stored = Path(__file__).parents[1] / "samples"
    assert len(sewer_ray.compare([stored / "plan-v1", stored / "plan-v2", plan]).plans) == 3


def test_what_is_no_plan_is_refused_by_name(plan, folder):
    for given, message in [([plan], "from 2 to"), ([plan, folder], "holds no plan")]:
        with pytest.raises(sewer_ray.InputError, match=message):
            sewer_ray.compare(*given)
    with pytest.raises(sewer_ray.InputError, match="starts in 2027, after this one"):
        planned(streets(), since=plan, as_of=2026, owner=None, budget=1)
    with pytest.raises(sewer_ray.InputError, match=re.escape("No pipe in the programme")):
        planned(streets().assign(id=range(40)), since=plan, owner=None, budget=1)


@pytest.mark.parametrize("strategy", [LookaheadStrategy(2.0, 1.0), SurveyCycle(5)])
@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_rows_chooses_no_job_and_each_budget_holds(
    owned, owner, mains, strategy, seed
):
    def named(pipes):
        network = owned(owner(failures_per_year=1, survey_first=True), pipes)
        jobs = schedule(network.problem, strategy).jobs
        assert (np.bincount(jobs.year, jobs.cost, 5) <= network.problem.budgets[:5]).all()
        ids = network.inventory.ids.take(network.reaches.pipe[jobs.reach]).to_pylist()
        return sorted(zip(ids, jobs.year, jobs.action, jobs.cost, strict=True))

    jobs = named(mains)
    assert len(jobs) > 20
    assert named(mains.take(np.random.default_rng(seed).permutation(len(mains)))) == jobs


class ReplacesAllAtALoss:
    def prepare(self, assets):
        size = len(assets.segments)
        return lambda *_: Bids(np.full(size, Action.REPLACE), np.full(size, 0.2), per_euro=True)


def test_money_that_would_lapse_names_no_work_on_a_sound_reach(owned, owner, mains):
    pipes = mains.set_column(3, "installed", pa.array([2026] * 30 + [1940] * 30))
    problem = owned(owner(budget=1e8, survey_first=False), pipes, model="typical").problem
    jobs = schedule(problem, ReplacesAllAtALoss()).jobs
    assert set(problem.reaches.pipe[jobs.reach[jobs.year == 0]]) == set(range(30, 60))


def test_the_forecast_does_each_firm_job_in_its_year(owned, owner):
    problem = owned(owner(failures_per_year=1e-3, budget=9000), model="typical").problem
    strategy = SurveyCycle(5)
    named = schedule(problem, strategy)
    jobs, simulation = named.jobs, NetworkSimulation(problem, runs=3)
    simulation.reset(0)
    bid = following(named, strategy).prepare(simulation.assets)
    done = [simulation.step(bid(simulation.view, at, simulation.last_work)) for at in range(10)]
    actions = np.array([simulation.by_run(step.actions) for step in done])
    surveys = np.flatnonzero(jobs.firm & (jobs.action == SURVEY))
    assert len(set(jobs.year[surveys])) > 1
    for job in surveys:
        own = actions[:, :, jobs.reach[job]]
        assert ((own > 0).argmax(axis=0) == 2 * jobs.year[job]).all()


def test_kept_jobs_may_use_the_budget_that_the_new_plan_would_leave(owned, owner):
    problem = owned(owner(failures_per_year=1e-3, budget=9000), model="typical").problem
    first, thrifty = schedule(problem, SurveyCycle(5)).jobs, replace(problem, budget_share=0.1)

    def surveys(jobs):
        rows = (jobs.action == SURVEY) & (jobs.year == 0)
        return set(jobs.reach[rows].tolist())

    assert len(surveys(schedule(thrifty, SurveyCycle(5)).jobs)) < len(surveys(first))
    assert surveys(schedule(thrifty, SurveyCycle(5), first).jobs) == surveys(first)


def test_an_expected_survey_finds_the_median_of_the_networks_that_may_be(town):
    problem = town(0, pipes=30)
    problem = replace(
        problem, reaches=problem.reaches.take(np.flatnonzero(problem.reaches.siblings == 1))
    )
    pipes = problem.open(ExpectedPipes)
    pipes.set_state(known_today(problem).get_state())
    counts = pipes.median_counts()
    assert (counts.sum(axis=1) == pipes.segments).all()
    assert (counts >= 0).all()

    def worst(counts):
        return ((counts > 0) * np.arange(6)).max(axis=-1)

    simulation = NetworkSimulation(problem, runs=400)
    simulation.reset(0)
    drawn = worst(simulation.by_run(simulation.pipes.counts))
    assert ((drawn <= worst(counts)).mean(axis=0) > 0.42).all()
    assert ((drawn >= worst(counts)).mean(axis=0) > 0.42).all()
