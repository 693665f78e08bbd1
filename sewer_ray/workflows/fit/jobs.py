"""Running a fit's jobs here or on Ray, and keeping what is done so that a run can resume."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from pydantic import TypeAdapter
from pydantic_core import to_jsonable_python
from threadpoolctl import threadpool_limits

from sewer_ray.calibration.estimate import CohortRecords
from sewer_ray.cluster.connection import connect
from sewer_ray.progress import progress
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.formats import stamp, unstamp

CHECKPOINT = "checkpoint.json"

# Ray takes several seconds to start, so it gains only on more work than this.
WORTH_RAY_SECONDS = 30.0
_TRIAL_SECONDS = 2.0
_SAVE_SECONDS = 10.0

Outcome = TypeVar("Outcome")
Job = tuple[Any, ...]
"""A step of `calibration.estimate`, the index of its cohort, and its other arguments."""


class JobRunner:
    """Jobs draw from their own random streams, so where they run changes no result."""

    def __init__(
        self, folder: Folder, cohorts: Sequence[CohortRecords], address: str | None, insist: bool
    ) -> None:
        """Use Ray, at `address` or privately: at once if `insist`, or else when it pays."""
        self._folder, self._samples, self._address, self._insist = folder, cohorts, address, insist
        self._resources = contextlib.ExitStack()
        self._pool: Any = None
        self._done: dict[str, list[Any]] = {}
        if folder.exists(CHECKPOINT):
            stored = folder.read_json(CHECKPOINT)
            self._done = unstamp("checkpoint", stored, folder.locate(CHECKPOINT))

    def close(self) -> None:
        self._resources.close()

    def run(self, stage: str, jobs: Sequence[Job], kind: type[Outcome]) -> list[Outcome]:
        done = [TypeAdapter(kind).validate_python(each) for each in self._done.get(stage, [])]
        self._done[stage], saved = done, time.monotonic()
        if len(done) == len(jobs):
            return done
        try:
            with progress(stage, len(jobs)) as advance:
                for result in self._results(jobs[len(done) :]):
                    done.append(result)
                    advance(len(done), "")
                    if time.monotonic() - saved > _SAVE_SECONDS:
                        saved = self._save()
        finally:
            self._save()
        return done

    def _results(self, jobs: Sequence[Job]) -> Iterator[Any]:
        can_spread = self._address is not None or (os.cpu_count() or 1) > 1
        turn, began = 0, time.process_time()  # Not the clock: on a busy machine Ray gains nothing.
        while turn < len(jobs) and not self._insist:
            yield _step(self._samples, jobs[turn])
            turn += 1
            if turn == 1:  # The first job may have compiled the kernel, so it is not timed.
                began = time.process_time()
            elif can_spread and (spent := time.process_time() - began) > _TRIAL_SECONDS:
                self._insist = spent / (turn - 1) * (len(jobs) - turn) > WORTH_RAY_SECONDS
        if turn < len(jobs):
            yield from self._evaluators().map(_work, self._samples, jobs[turn:])

    def _evaluators(self) -> Any:
        if self._pool is None:
            self._resources.enter_context(connect(self._address))
            from sewer_ray.cluster.pool import EvaluatorPool

            self._pool = self._resources.enter_context(EvaluatorPool())
        return self._pool

    def _save(self) -> float:
        self._folder.write_json(CHECKPOINT, stamp("checkpoint", to_jsonable_python(self._done)))
        return time.monotonic()


def _step(cohorts: Sequence[CohortRecords], job: Job) -> Any:
    step: Callable[..., Any] = job[0]
    return step(cohorts[job[1]], *job[2:])


def _work(cohorts: Sequence[CohortRecords], job: Job) -> Any:
    with threadpool_limits(1):
        return _step(cohorts, job)
