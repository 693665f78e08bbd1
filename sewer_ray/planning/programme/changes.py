"""How the programmes of two plans differ, pipe by pipe, and why."""

from collections import defaultdict
from typing import Any, NamedTuple

from sewer_ray.degradation.model import FAILED_GRADE
from sewer_ray.planning.programme.reasons import REASONS
from sewer_ray.planning.programme.results import Plan
from sewer_ray.planning.programme.schedule import YEARS
from sewer_ray.results import Result

NO_WORK = "no work"


class Change(Result):
    id: str
    """The pipe's."""
    was: str
    now: str
    """Its named work in each plan, such as "survey in 2027, line in 2028", or "no work"."""
    why: str


class _Job(NamedTuple):
    year: int
    work: str
    reach: int


def changes(was: Plan, now: Plan) -> list[Change]:
    """One for each pipe whose named work differs, in the order of their ids."""
    (before, _), (after, reasons) = _jobs(was), _jobs(now)
    changed = sorted(name for name in before.keys() | after.keys() if before[name] != after[name])
    old, new = _reaches(was, set(changed)), _reaches(now, set(changed))
    found = []
    for name in changed:
        gained, lost = sorted(after[name] - before[name]), sorted(before[name] - after[name])
        why = _from_the_records(old[name], new[name], was.first_year)
        if not why and any(job.year < now.first_year for job in lost):
            why.append("Its year has passed, and it is not recorded as done")
        if gained and gained[0].year >= was.first_year + YEARS:
            why.append(f"The programme now reaches {gained[0].year}")
        if gained:
            why.append(_why_gained(gained[0], reasons[name, gained[0]], lost, now.first_year))
        elif ahead := [job.reach for job in lost if job.year >= now.first_year]:
            why += [row["reason"] for row in new[name] if row["reach"] == ahead[0]][:1]
        split = max(len(old[name]), len(new[name])) > 1
        texts = (_written(each[name], split) for each in (before, after))
        text = ". ".join(why) or "The pipe is split into other reaches"
        found.append(Change(id=name, was=next(texts), now=next(texts), why=f"{text}."))
    return found


def _why_gained(job: _Job, reason: str, lost: list[_Job], first_year: int) -> str:
    """That a job was kept does not explain why it has slipped."""
    years = [each.year for each in lost if (each.work, each.reach) == (job.work, job.reach)]
    if reason == REASONS["kept"] and years and (due := max(years[0], first_year)) < job.year:
        return f"Put off, since what the plan spends in {due} goes to other work first"
    return reason


def _jobs(plan: Plan) -> tuple[defaultdict[str, set[_Job]], dict[tuple[str, _Job], str]]:
    """Each pipe's jobs, and their reasons. A plan without a programme has its first year's."""
    if plan.programme is not None:
        rows = plan.programme.select(["id", "year", "work", "reach", "reason"]).to_pylist()
    else:
        listed = plan.table.select(["id", "this_year", "reach", "reason"]).to_pylist()
        rows = [row | {"year": plan.first_year, "work": row["this_year"]} for row in listed]
    jobs, reasons = defaultdict(set), {}
    for row in rows:
        if row["work"] != "leave":
            job = _Job(row["year"], row["work"], row["reach"])
            jobs[row["id"]].add(job)
            reasons[row["id"], job] = row["reason"]
    return jobs, reasons


def _reaches(plan: Plan, ids: set[str]) -> defaultdict[str, list[dict[str, Any]]]:
    wanted = ("id", "reach", "reason", "inspected", "grade", "done", "done_in")
    rows = defaultdict(list)
    for row in plan.table.select([n for n in wanted if n in plan.table.column_names]).to_pylist():
        if row["id"] in ids:
            rows[row["id"]].append(row)
    return rows


def _from_the_records(
    old: list[dict[str, Any]], new: list[dict[str, Any]], since: int
) -> list[str]:
    if not old or not new:
        return [f"It is {'new in' if new else 'no longer in'} the inventory"]
    done = {(row["done"], row["done_in"]) for row in new if (row.get("done_in") or 0) >= since}
    done -= {(row.get("done"), row.get("done_in")) for row in old}
    found = [f"Done: {work} in {year}" for work, year in sorted(done)]
    before, after = (
        max((row["inspected"] or 0, row["grade"] or 0) for row in rows) for rows in (old, new)
    )
    if after[1] and after != before and all(work == "survey" for work, _ in done):
        state = "it failed" if after[1] == FAILED_GRADE else f"severity {after[1]}"
        found.append(f"The survey of {after[0]} found {state}")
    return found


def _written(jobs: set[_Job], split: bool) -> str:
    texts = (f"{job.work}{f' reach {job.reach}' * split} in {job.year}" for job in sorted(jobs))
    return ", ".join(texts) or NO_WORK
