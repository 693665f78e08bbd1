"""What a plan tells the people who read it, in the terminal and on the page."""

import base64
import html
import math
import re
import shutil
from pathlib import Path

import pyarrow as pa
import pytest

import sewer_ray
from sewer_ray.evaluation.scores import Interval
from sewer_ray.planning.owner.file import Owner
from sewer_ray.planning.programme.results import WorkTotal, read_plan
from sewer_ray.planning.search.outcomes import BudgetNeed, RuleOutcome
from sewer_ray.planning.simulation.options import OPTIONS
from sewer_ray.report.page import Table
from sewer_ray.report.plan import alternatives, brief, programme, summary
from sewer_ray.report.plan.cautions import first_cautions
from sewer_ray.report.plan.wording import about
from sewer_ray.storage.folder import Folder

HOSTILE = "</script><img src=x onerror=alert(1)>"
QUICK = {"policies": ["rm", "survey-cycle"], "runs": 4, "tuning_reaches": 30, "budget_factors": [2]}
OWNER = {
    "currency": "CAD",
    "budget": {2027: 60_000, 2029: 90_000},
    "failures_per_year": 0.01,
    "failure_cost": {"default": 40_000, "column": "road", "values": {HOSTILE: 400_000}},
    "prices": {
        "survey": {"fixed": 150, "per_m": 4},
        "repair": {"fixed": 2500, "per_defect": [700, 1000, 1300]},
        "line": {"fixed": 4000, "per_m": 200},
        "replace": {"fixed": 12_000, "per_m": 900},
    },
    "target": {"poor_reaches": 0.5, "by": 2033},
    "committed": [{"id": HOSTILE, "work": "line", "year": 2027}],
}


@pytest.fixture(scope="module")
def make_plan(tmp_path_factory):
    """For 20 pipes of 50 m, of which the last `failed` were found collapsed."""

    def made(failed, **given):
        folder = tmp_path_factory.mktemp("plan")
        rows = [
            f"{f'P{n}' if n else HOSTILE},50,300,{1960 + 2 * n},{'lane' if n else HOSTILE},"
            + ("2026,F" if n >= 20 - failed else "2024,2" if n % 2 else ",")
            for n in range(20)
        ]
        header = "id,length_m,diameter_mm,installed,road,inspected,grade"
        (folder / "pipes.csv").write_text("\n".join([header, *rows]))
        reading = {"as_of": 2027, "grades": [1, 2, 3, 4, 5], "failed": "F"}
        return sewer_ray.plan(
            folder / "pipes.csv", years=8, settings=QUICK, out=folder / "out", **reading, **given
        )

    return made


@pytest.fixture(scope="module")
def owned(make_plan):
    return make_plan(failed=3, owner=OWNER)


@pytest.fixture(scope="module")
def plain(make_plan):
    return make_plan(failed=0, budget=30_000)


def printed(plan):
    blocks = summary(plan.model_copy(update={"files": []}))
    return "\n".join(
        "\n".join(map(" | ".join, [[each.caption], each.header, *each.rows]))
        if isinstance(each, Table)
        else each
        for each in blocks
    )


def page_text(plan):
    """With the charts' text."""
    page = Path(plan.files[-1]).read_text()
    charts = re.findall(r"svg\+xml;base64,([^\"]+)", page)
    shown = re.sub(r'base64,[^"]+|<script>.*?</script>', "", page, flags=re.S)
    return html.unescape(shown) + "".join(base64.b64decode(each).decode() for each in charts)


def test_the_headline_has_the_list_and_the_pipes_that_have_already_failed(owned):
    rows = owned.table.to_pylist()
    listed = sum(row["cost_this_year"] for row in rows if row["grade"] != 6)
    answer = brief.answer(owned)
    assert int(re.search(r"for CAD ([\d,]+)\.", answer)[1].replace(",", "")) == pytest.approx(
        listed, abs=10
    )
    assert "3 reaches had already failed" in answer
    assert f"at once for CAD {3 * (12_000 + 50 * 900):,}, outside the budget" in answer
    assert not any(
        "collapses" in text for text in first_cautions(owned)
    )  # Though three have failed.


def test_all_money_is_in_the_owners_currency(owned):
    for text in (printed(owned), page_text(owned)):
        assert "CAD thousand" in text
        assert not re.search(r"€|\\u20ac|\bEUR\b|\beuro", text)


def test_no_figure_is_zero_plus_or_minus_zero(owned, plain):
    for plan in (owned, plain):
        assert "±" in printed(plan)
        assert not re.search(r"± 0(\.0+)?(?![\d.])", printed(plan) + page_text(plan))


def test_the_saving_shown_is_money(owned):
    avoided = next(row for row in owned.this_year if row.work == "line").avoided_cost_10y
    lined = [row for row in owned.table.to_pylist() if row["this_year"] == "line"]
    at_stake = sum(row["risk_10y"] * (row["failure_cost"] + 57_000) for row in lined)
    assert 0 < avoided <= at_stake + 5
    assert f">{avoided:,.0f}<" in page_text(owned)
    assert "saving" not in page_text(owned).lower()


def test_without_an_owners_count_the_first_lines_give_the_collapse_rate(plain):
    per_1000_km = 1000 * sum(plain.table["risk_1y"].to_pylist())  # The network is 1 km long.
    caution = summary(plain)[2]  # After the surveys' disagreement with this model.
    stated = re.search(r"([\d,]+) for each 1,000 km", caution)[1]
    assert int(stated.replace(",", "")) == pytest.approx(per_1000_km, rel=0.05)
    assert "overstates" in caution
    assert "failures_per_year" in caution
    assert "<code>sewer-ray example</code>" in Path(plain.files[-1]).read_text()
    assert page_text(plain).index("for each 1,000 km") < page_text(plain).index("What it costs")


def test_a_plan_that_lets_the_network_decay_says_so_at_once(make_plan):
    plan = make_plan(failed=0, owner={"budget": 0, "failures_per_year": 0.01})
    today = sum(plan.table["poor_chance"].to_pylist()) / 20
    assert summary(plan)[2].startswith(f"The plan lets the poor share rise from {today:.0%} to")


def test_the_opening_tells_the_owners_figures_from_borrowed_ones(owned, plain):
    points = brief.points(owned)
    assert "the collapse rate, the cost of a collapse, survey prices" in points["From you"]
    assert "Breda" in points["Borrowed"]
    assert "the discount rate" in points["Borrowed"]
    assert brief.points(plain)["From you"] == "The list of pipes."


def test_the_programme_adds_up(owned):
    table = programme.five_years(owned)
    assert table.header[1:] == ["2027", "2028", "2029", "2030", "2031", "Together"]
    rows = {row[0]: row[1:] for row in table.rows}
    assert rows["Budget"] == ["60", "60", "90", "90", "90", "390"]

    def amounts(*names):
        cells = zip(*(rows[name] for name in names if name in rows), strict=True)
        return [sum(float(cell.replace("–", "0")) for cell in year) for year in cells]

    planned = amounts("Survey", "Repair", "Lining", "Replacement")
    assert planned == pytest.approx(amounts("All planned work"), abs=2)
    assert amounts("All planned work", "Emergencies") == pytest.approx(amounts("Total cost"), abs=1)
    assert amounts("Emergencies")[0] >= 3 * (57 + 40)


@pytest.mark.parametrize(
    ("met", "needed", "said"),
    [
        (
            True,
            50_000.2,
            "meets the target .* CAD 50,001 a year; the best simple rule needs CAD 99,000",
        ),
        (False, 80_000, "This budget cannot meet the target .* CAD 80,000 a year"),
        (False, 50_000, "The plan misses the target"),
        (False, None, "No budget was found that meets the target"),
    ],
)
def test_the_answer_on_the_target_is_plain(owned, met, needed, said):
    needs = [
        BudgetNeed(policy="lookahead", budget_needed=needed, parameters={}),
        BudgetNeed(policy="cbm", budget_needed=needed and 99_000, parameters={}),
    ]
    target = owned.target.model_copy(update={"met": met, "budget_needed": needed, "needs": needs})
    assert re.search(said, brief.answer(owned.model_copy(update={"target": target})))


def test_a_rival_that_wins_on_the_fresh_runs_is_named(plain):
    less = Interval(mean=-5, ci_low=-8, ci_high=-2)
    rival = plain.outcome.model_copy(update={"policy": "cbm", "whole_life_excess": less})
    verdicts = alternatives.verdicts(plain.model_copy(update={"results": [rival, plain.outcome]}))
    assert "On these runs, cbm cost less." in verdicts


@pytest.mark.parametrize(
    ("amount", "half", "text"),
    [
        (0, 0, "€0"),
        (242_345, 1_800, "€242,000 ± 2,000"),
        (242_345, 20, "€242,000"),
        (999_800, 0, "€1.00 million"),
        (33_240_000, 460_000, "€33.2 ± 0.5 million"),
        (1_202_800_000, 3_800_000, "€1,203 ± 4 million"),
    ],
)
def test_a_forecast_has_three_figures(plain, amount, half, text):
    assert about(plain, amount, half) == text


def test_a_plan_from_the_first_release_is_told_in_todays_way(tmp_path):
    plan = read_plan(
        Folder(shutil.copytree(Path(__file__).parents[1] / "samples/plan-v1", tmp_path / "p"))
    )
    assert "for each 1,000 km" in summary(plan)[1]
    assert "Poor means a segment" in printed(plan)


@pytest.mark.slow
def test_the_page_gives_a_reachs_facts_and_reason_whatever_its_id(owned, browser):
    browser.open(owned.files[-1])
    headings = browser.texts("h2")
    assert headings[0] == "The programme for 2027 to 2031"
    assert headings[-1].startswith("Method")
    browser.type("input", "onerror")
    browser.click(".explorer tbody tr")
    facts = dict(zip(browser.texts(".facts dt"), browser.texts(".facts dd"), strict=True))
    assert browser.texts(".facts h3") == [f"Pipe {HOSTILE}"]
    assert facts["Work in 2027"] == "line"
    assert facts["Reason"].startswith("Committed")
    assert (facts["Cost (CAD)"], facts["Cost of a collapse (CAD)"]) == ("14,000", "400,000")
    assert browser.troubles == []


def test_severe_defects_that_the_list_leaves_are_counted():
    pipes = pa.table(
        {"id": list("abc"), "length_m": [50] * 3, "diameter_mm": [300] * 3, "installed": [1970] * 3}
        | {"inspected": [2026] * 3, "grade": [5, 5, 2]}
    )
    owner = {key: OWNER[key] for key in ("currency", "failures_per_year", "prices", "target")}
    owner |= {"failure_cost": 40_000, "committed": [{"id": "a", "work": "repair", "year": 2027}]}
    settings = QUICK | {"policies": ["lookahead"], "budget_factors": []}
    reading = {"as_of": 2027, "grades": [1, 2, 3, 4, 5]}
    plan = sewer_ray.plan(pipes, budget=14000, owner=owner, years=8, settings=settings, **reading)
    assert plan.table["this_year"].to_pylist()[:2] == ["repair", OPTIONS[0]]
    named = [job for job in plan.programme.to_pylist() if job["work"] != "survey"]
    assert ("no work for 1 reach last found at severity 5" in printed(plan)) == (len(named) == 1)

    # One is committed for a later year, and the other excluded: the owner has nothing to add.
    owner |= {"committed": [{"id": "a", "work": "repair", "year": 2033}], "excluded": ["b"]}
    plan = sewer_ray.plan(pipes, budget=30000, owner=owner, years=8, settings=settings, **reading)
    assert "severity 5." not in printed(plan)


def changed(plan, **fields):
    return plan.model_copy(update={"target": plan.target.model_copy(update=fields)})


def test_a_target_that_is_met_on_average_says_how_often_it_is_missed(owned):
    answer = brief.answer(changed(owned, met=True, missed=0.125, missed_runs=0.25))
    assert "on average. It is missed in 2033 in 1 of 4 simulated futures" in answer
    assert "in 12% of their years" in answer
    assert "in none of 4" in brief.answer(changed(owned, met=True, missed=0.125, missed_runs=0.0))


def with_a_duty(plan, late):
    owner = Owner.model_validate({"rules": [{"when": {"grade": 5}, "then": "mend", "within": 2}]})
    rules = [RuleOutcome(rule="Mend.", met=not late, late=late)]
    return plan.model_copy(update={"owner": owner, "rules": rules})


def test_the_least_budget_is_not_passed_off_as_enough_for_the_rules(owned):
    plan = changed(owned, met=True, budget_needed=20_000)
    assert "target alone" not in brief.answer(plan)
    assert "That is for the target alone" in brief.answer(with_a_duty(plan, late=0))


@pytest.mark.parametrize(("late", "said"), [(1, "once"), (43.8, "44 times")])
def test_late_duties_are_counted_over_the_plans_years(owned, late, said):
    assert f"“Mend.” (about {said} in 8 years)" in " ".join(
        first_cautions(with_a_duty(owned, late))
    )


def test_the_opening_says_how_much_of_the_years_spending_is_on_no_list(owned):
    planned = owned.by_year["plan"].planned.mean[0]

    def costs(share):
        listed = WorkTotal(work="survey", reaches=3, length_m=150, cost=share * planned, saving=0)
        return brief.points(owned.model_copy(update={"this_year": [listed]}))["What it costs"]

    assert f"About {about(owned, 0.75 * planned)} of the planned work is not on" in costs(0.25)
    assert "not on this year's list" not in costs(0.95)


def test_a_poor_share_that_rests_on_no_survey_says_so(plain):
    unseen = plain.model_copy(update={"inspected": 0})
    assert "today, going by age alone" in brief.points(unseen)["What it buys"]
    assert "age alone" not in brief.points(plain)["What it buys"]


def test_a_model_that_the_surveys_contradict_is_not_simply_called_the_owners(plain):
    assert not plain.model_check.agrees
    fitted = [row.model_copy(update={"model": "all (weibull)"}) for row in plain.materials]
    points = brief.points(plain.model_copy(update={"materials": fitted}))
    assert "wear (by a model that your surveys contradict)" in points["From you"]


def test_a_plan_that_meets_its_target_never_says_that_it_needs_more(owned):
    assert "least budget" not in brief.answer(changed(owned, met=True, budget_needed=95_000))


def test_a_need_that_the_records_leave_open_is_a_range(owned):
    plan = changed(owned, budget_needed=50_000, budget_range=(30_000, 85_000))
    assert "from CAD 30,000 to CAD 85,000" in brief.answer(plan)


def test_other_budgets_are_named_and_start_from_the_plans_own(owned):
    table = list(alternatives.budgets(owned))[-1]
    assert table.header[1] == "Budget in 2027"
    assert [row[:2] for row in table.rows] == [
        ("This plan", "CAD 60,000"),
        ("Twice the budget", "CAD 120,000"),
    ]


def test_the_opening_says_what_more_money_would_buy_in_collapses(plain):
    own = plain.outcome

    def times(factor, figure):
        return Interval(**dict.fromkeys(Interval.model_fields, factor * figure.mean))

    safer = own.model_copy(
        update={
            "policy": "cbm",
            "failures_per_year": times(0.2, own.failures_per_year),
            "whole_life_excess": times(0.09, own.whole_life_cost),
        }
    )
    text = brief.points(plain.model_copy(update={"safer": safer}))["For more money"]
    fewer, usual = re.match(r"Following cbm .* about ([\d.]+) .* of ([\d.]+),", text).groups()
    assert float(usual) / float(fewer) == pytest.approx(5, rel=0.1)
    assert "(9%) more over the whole life" in text


def test_late_duties_and_surveys_that_disagree_are_in_the_first_lines():
    pipes = pa.table(
        {"id": range(30), "length_m": [50] * 30, "diameter_mm": [300] * 30}
        | {"installed": [2020] * 30, "inspected": [2026] * 30, "grade": [5] * 30}
    )
    owner = {"budget": 5000, "rules": [{"when": {"grade": 5}, "then": "mend", "within": 2}]}
    reading = {"as_of": 2027, "grades": [1, 2, 3, 4, 5]}
    plan = sewer_ray.plan(pipes, owner=owner, model="typical", years=4, settings=QUICK, **reading)
    disagreement, late = first_cautions(plan)[:2]
    assert not plan.to_dict()["model_check"]["agrees"]
    assert "sewer-ray fit" in disagreement
    assert not plan.to_dict()["rules"][0]["met"]
    assert "late under “Mend a reach within 2 years" in late
    assert f"A budget of €{math.ceil(plan.rules_budget):,} a year" in late
