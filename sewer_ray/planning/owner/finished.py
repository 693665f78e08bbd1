"""Work that has been finished since the inventory's grades were recorded."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sewer_ray.degradation.model import FAILED, FAILED_GRADE
from sewer_ray.errors import InputError
from sewer_ray.pipe.interventions import EFFECTS, REPAIR
from sewer_ray.planning.network.reaches import MAX_REACHES, ByReach, Reaches
from sewer_ray.planning.owner.columns import notes_of, rows_of, unknown_ids
from sewer_ray.planning.simulation.options import OPTION_WORK, OPTIONS, SURVEY_OPTION
from sewer_ray.records.cells.numbers import readings
from sewer_ray.records.inventory import Inventory
from sewer_ray.records.side_tables import SideTable
from sewer_ray.wording import counted, quoted

MAX_JOBS = 1_000_000

_WORDS = {
    "survey": r"survey|inspect|cctv",
    "repair": r"repair|patch|maint",
    "replace": r"replac|relay|relaid",
    "line": r"(re)?lin(e|ing)|cipp",
}
_WORDS |= {verb: verb for verb in OPTIONS[1:] if verb not in _WORDS}
_MENDED_GRADE = int(REPAIR.targets[:FAILED].max()) + 1


class _Job(NamedTuple):
    year: float
    is_work: bool
    """Within one year, a survey is taken to have led to the work."""
    option: int
    pipe: int
    reach: int
    """Counted from 1 along the pipe, or 0 for all of it."""


@dataclass(frozen=True, eq=False)
class Finished(ByReach):
    """By reach. Times are in years before the plan's start, and infinite for work never done."""

    digest: str
    year: np.ndarray
    """The calendar year of its last finished job, or 0."""
    option: np.ndarray
    """Which of `OPTIONS` that was."""
    ago: np.ndarray
    """By option, the time since it was last done. What a later replacement removed is left out."""
    repairs: np.ndarray
    """Since it was laid or lined."""
    unreported: np.ndarray
    """The time since a survey whose result the inventory lacks."""

    @property
    def replaced(self) -> np.ndarray:
        return np.isfinite(self.since("replace"))

    def since(self, work: str) -> np.ndarray:
        return self.ago[:, OPTIONS.index(work)]

    @classmethod
    def of(
        cls, table: SideTable, inventory: Inventory, reaches: Reaches, pieces: np.ndarray
    ) -> tuple[Self, list[str]]:
        """`pieces` gives the number of reaches of each pipe in a plan, which `reaches` may lack."""
        cautions, count = notes_of(table), len(reaches)
        jobs = sorted(set(_read(table, inventory, pieces, cautions)))
        if count < pieces.sum():
            jobs = _on_whole_pipes(jobs, pieces, table.source, cautions)
        year, option, repairs = np.zeros((3, count), np.int32)
        ago, firsts = np.full((count, len(OPTIONS)), np.inf), np.flatnonzero(reaches.number == 1)
        on_clock, lined = reaches.on_clock(reaches.age), reaches.lined
        for job in jobs:
            first, work = firsts[job.pipe], OPTION_WORK[job.option]
            rows = first + (
                np.array([job.reach - 1]) if job.reach else np.arange(reaches.siblings[first])
            )
            years = max(0.0, inventory.as_of - job.year)
            if years > reaches.age[first] + 1:  # The inventory lists a pipe that was laid since.
                continue
            if EFFECTS.renews[work]:
                ago[rows] = np.inf
            if EFFECTS.restarts[work]:
                repairs[rows] = 0
            elif job.is_work and not (lined[first] and years >= on_clock[first]):
                repairs[rows] += 1
            ago[rows, job.option] = min(years, reaches.age[first])
            year[rows], option[rows] = int(job.year), job.option
        surveyed, inspected = ago[:, SURVEY_OPTION], _inspected_year(reaches, inventory.as_of)
        is_reported = (np.floor(inventory.as_of - surveyed) <= np.floor(inspected)) | (
            option != SURVEY_OPTION
        )
        if lacking := len(np.unique(reaches.pipe[~is_reported])):
            cautions.append(
                f"{table.source} lists a survey of {counted(lacking, 'pipe')} whose result is not "
                "among the inspections. It counts as done, and tells nothing until you add it."
            )
        unreported = np.where(is_reported, np.inf, surveyed)
        return cls(table.digest, year, option, ago, repairs, unreported), cautions

    def renew(self, reaches: Reaches) -> Reaches:
        """With the ages that replacements and linings leave. Older inspections fall before 0."""
        removed = np.where(self.replaced, reaches.age - self.since("replace"), 0)
        age, lining = reaches.age - removed, self.since("line")
        lined_age = np.nan if reaches.lined_age is None else reaches.lined_age
        lined_age = np.where(self.replaced & (lined_age <= removed), np.nan, lined_age - removed)
        lined_age = np.where(np.isfinite(lining), np.fmax(lined_age, age - lining), lined_age)
        return replace(
            reaches,
            age=age,
            inspected_age=reaches.inspected_age - removed,
            lined_age=None if np.isnan(lined_age).all() else lined_age,
            finished=self,
        )

    def mend(self, reaches: Reaches, as_of: float) -> Reaches:
        """With what work has made of the last inspection. One of the same year led to the work."""
        inspected = _inspected_year(reaches, as_of)

        def follows(years_ago: np.ndarray) -> np.ndarray:
            done = as_of - years_ago
            is_dated = done % 1 > 1e-6
            return np.isfinite(done) & ~(
                np.where(is_dated, inspected, np.floor(inspected)) > done + 1e-6
            )

        with np.errstate(invalid="ignore"):
            restarted = np.minimum(self.since("replace"), self.since("line"))
            is_new = follows(restarted)
            is_mended = follows(self.since("repair")) & (self.repairs > 0)
        # A repair sees the whole reach, and leaves no segment worse than it can make them.
        grade = np.select([is_mended, is_new], [_MENDED_GRADE, 0], reaches.grade).astype(np.int8)
        seen = [reaches.age - self.since("repair"), np.nan]
        inspected_age = np.select([is_mended, is_new], seen, reaches.inspected_age)
        counts = reaches.counts
        if counts is not None:
            counts = np.where((is_mended | is_new)[:, None], 0, counts)
        # A pipe's failure is put down to its first reach, and is gone if that has had work.
        cured = np.isin(reaches.pipe, reaches.pipe[(is_mended | is_new) & reaches.found_failed])
        grade[cured & (grade == FAILED_GRADE) & ~reaches.counted] = 0
        return replace(reaches, grade=grade, inspected_age=inspected_age, counts=counts)


def _inspected_year(reaches: Reaches, as_of: float) -> np.ndarray:
    return (as_of - reaches.age + reaches.inspected_age).round(6)


def _read(
    table: SideTable, inventory: Inventory, pieces: np.ndarray, cautions: list[str]
) -> Iterator[_Job]:
    if len(table) > MAX_JOBS:
        raise InputError(
            f"{table.source} has {len(table):,} rows, past the limit of {MAX_JOBS:,} jobs. "
            "Keep those that the inventory does not show yet."
        )
    ids, works = table.texts("id"), table.texts("work", "action", "job")
    years = table.years("year", "date", "finished", "completed").tolist()
    numbers = table.texts("reach") if table.has("reach") else [""] * len(ids)
    rows = rows_of(ids, inventory)
    # Our own CSV files put a ' before text that a spreadsheet would take for a formula.
    bare = {name: name[1:] for name in rows if name.startswith("'") and not rows[name]}
    found = rows_of(bare.values(), inventory)
    rows |= {name: found[each] for name, each in bare.items()}
    for row, (name, work, year, number) in enumerate(zip(ids, works, years, numbers, strict=True)):
        verbs = [verb for verb, words in _WORDS.items() if re.match(words, work, re.IGNORECASE)]
        readable = readings(number) if number else {0.0}
        reach = int(min(readable)) if readable and 0 <= min(readable) < MAX_REACHES else MAX_REACHES
        most = min(pieces[rows[name]], default=MAX_REACHES)
        faults = {
            "it has no id. Give the pipe's id in the inventory": not name,
            f"the work {quoted(work)} is unknown. Give one of {', '.join(_WORDS)}": not verbs,
            "it has no year. Give the year in which the work was finished": np.isnan(year),
            f"{year:.0f} is after the plan's start in {int(inventory.as_of)}. List only finished "
            "work, or give a later --as-of": year >= int(inventory.as_of) + 1,
            f"reach is {quoted(number)}, and the last of this pipe's is {most}. Give its "
            "number, or leave it empty for the whole pipe": reach > most or reach not in readable,
        }
        for fault, holds in faults.items():
            if holds:
                raise InputError(f"{table.place(row)}: {fault}.")
        option = OPTIONS.index(verbs[0])
        for pipe in rows[name]:
            yield _Job(
                year, option != SURVEY_OPTION, option, pipe, reach if pieces[pipe] > 1 else 0
            )
    if unknown := unknown_ids(rows, inventory, table.source):
        if not any(rows.values()):
            raise InputError(unknown)
        cautions.append(f"{unknown} Such work is left out.")


def _on_whole_pipes(
    jobs: list[_Job], pieces: np.ndarray, source: str, cautions: list[str]
) -> list[_Job]:
    """Work counts for a pipe that is not split once each of its reaches has had it."""
    whole, covered = [], dict[tuple[int, int], set[int]]()
    for job in jobs:
        done = covered.setdefault((job.pipe, job.option), set())
        done.add(job.reach)
        if not job.reach or len(done) == pieces[job.pipe]:
            whole.append(job._replace(reach=0))
            del covered[job.pipe, job.option]
    if pipes := len({pipe for pipe, _ in covered}):
        cautions.append(
            f"{source} has work on only a part of {counted(pipes, 'pipe')}. "
            "Here each pipe is judged whole, so that work is left out."
        )
    return whole
