"""What is left of last year's programme, and still stands."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.planning.network.modelling import ModelledNetwork
from sewer_ray.planning.programme.following import NamedJobs
from sewer_ray.planning.programme.reasons import LIKELY
from sewer_ray.planning.programme.results import Plan, SinceLast
from sewer_ray.planning.programme.schedule import Jobs
from sewer_ray.planning.simulation.options import OPTION_ACTIONS, OPTIONS, POOR


class EarlierProgramme:
    """An earlier plan's jobs, on the reaches of today's network.

    A job stands unless it has been done, its reach has been renewed, or a new survey has shown that
    the defects for which it was named are not there. One whose year has passed is due at once.
    """

    def __init__(self, earlier: Plan, network: ModelledNetwork) -> None:
        if earlier.programme is None:
            raise InputError("The --since plan has no programme.csv to keep. Leave out --since.")
        if earlier.first_year > network.first_year:
            raise InputError(
                f"The --since plan starts in {earlier.first_year}, after this one. Give an earlier "
                f"plan, or --as-of {earlier.first_year} or later."
            )
        self._began, self._network = earlier.first_year, network
        self._rows: list[dict[str, Any]] = earlier.programme.to_pylist()
        self._matched = list(self._on_reaches())
        if self._rows and not self._matched:
            raise InputError(
                f"No pipe in the programme of the --since plan is in {network.inventory.source}. "
                "Give a plan of the same network, with the same ids."
            )

    @property
    def standing(self) -> NamedJobs:
        first_year = self._network.first_year
        jobs = sorted(
            self._still_needed(), key=lambda job: (job[1]["year"], job[1]["work"] == "survey")
        )
        reach = np.array([reach for reach, _ in jobs], np.int64)
        year = np.array([max(0, row["year"] - first_year) for _, row in jobs], np.int64)
        action = OPTION_ACTIONS[[OPTIONS.index(row["work"]) for _, row in jobs]]
        return NamedJobs(reach, year, action, np.zeros(len(jobs)))

    def outcome(self, jobs: Jobs) -> SinceLast:
        """A project has kept its year if all of its jobs have."""
        first_year = self._network.first_year
        named = set(zip(jobs.reach, jobs.year + first_year, jobs.option, strict=True))
        lost = {row["project"] for row in self._rows if row["year"] >= first_year}
        remaining, moved = len(lost), set()
        for reach, row in self._matched:
            lost.discard(row["project"])
            if (
                row["year"] >= first_year
                and (reach, row["year"], OPTIONS.index(row["work"])) not in named
            ):
                moved.add(row["project"])
        return SinceLast(
            first_year=self._began, remaining=remaining, kept=remaining - len(moved | lost)
        )

    def _on_reaches(self) -> Iterator[tuple[int, dict[str, Any]]]:
        inventory, reaches = self._network.inventory, self._network.reaches
        places = defaultdict(list)
        ids = inventory.ids.take(reaches.pipe).to_pylist()
        for reach, key in enumerate(zip(ids, reaches.number.tolist(), strict=True)):
            places[key].append(reach)
        for row in self._rows:
            if found := places.get((row["id"], row["reach"])):  # An id may repeat.
                same_row = (
                    at for at in found if inventory.rows[reaches.pipe[at]] == row["source_row"]
                )
                yield next(same_row, found[0]), row

    def _still_needed(self) -> Iterator[tuple[int, dict[str, Any]]]:
        network, reaches = self._network, self._network.reaches
        as_of, finished, lined = network.inventory.as_of, reaches.finished, reaches.lined
        renewed = as_of - reaches.on_clock(reaches.age) >= self._began
        seen_in = np.floor(as_of - (reaches.age - reaches.inspected_age))
        for reach, row in self._matched:
            surveyed = reaches.grade[reach] > 0 and seen_in[reach] > (row["inspected"] or 0)
            done = None
            if finished is not None and finished.year[reach] >= self._began:
                done = OPTIONS[finished.option[reach]]
            if row["work"] == "survey":
                is_over = surveyed or done is not None
            else:
                is_sound = (
                    surveyed and reaches.grade[reach] <= POOR and row["poor_chance"] >= LIKELY
                )
                is_over = (
                    is_sound or done == row["work"] or (row["work"] == "line" and lined[reach])
                )
            if not (is_over or renewed[reach]):
                yield reach, row
