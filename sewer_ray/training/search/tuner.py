"""Running the trials that a ledger lacks under Ray Tune."""

import logging
import os
import tempfile
import time
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

from pydantic_core import to_jsonable_python
from ray import tune
from ray.tune.schedulers import ASHAScheduler, TrialScheduler
from ray.tune.search import SearchAlgorithm, Searcher

from sewer_ray import ran_on
from sewer_ray.cluster.capacity import Patience
from sewer_ray.errors import RunError
from sewer_ray.progress import Advance, progress
from sewer_ray.training.search.ledger import METRIC, MODE, FinishedTrial, Ledger
from sewer_ray.training.search.searchers import make_searcher, tune_space
from sewer_ray.training.search.settings import Search
from sewer_ray.training.search.trainable import PPOTrial, Searched

_RETRIES = 3
_TUNE_SETTINGS = {
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",  # The ledger is the record.
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "1000000",
    "TUNE_WARN_EXCESSIVE_EXPERIMENT_CHECKPOINT_SYNC_THRESHOLD_S": "0",
    "RAY_AIR_NEW_OUTPUT": "0",
}

log = logging.getLogger(__name__)


def run_trials(
    base: Searched,
    search: Search,
    seed: int,
    ledger: Ledger,
    searcher: Searcher | SearchAlgorithm | None = None,
    scheduler: TrialScheduler | None = None,
) -> int:
    """Finish the search, and return how many trials ended in an error. A resume retries those."""
    wanted = [number for number in range(search.trials) if number not in ledger.trials]
    if not wanted:
        return 0
    for name, value in _TUNE_SETTINGS.items():
        os.environ.setdefault(name, value)
    logging.getLogger("ray.tune").setLevel(logging.CRITICAL)
    finished = [trial for trial in ledger.trials.values() if trial.has_present_score]
    trainable = tune.with_parameters(PPOTrial, base=base, search=search, seed=seed)
    with tempfile.TemporaryDirectory() as scratch, progress("Trials", search.trials) as advance:
        recorder = _Recorder(ledger, wanted, advance)
        tuner = tune.Tuner(
            tune.with_resources(trainable, {"cpu": 1}),
            param_space=tune_space(search),
            tune_config=tune.TuneConfig(
                search_alg=make_searcher(search, seed, finished, wanted, searcher),
                scheduler=_resumed(scheduler or _asha(search), finished),
                num_samples=len(wanted),
                reuse_actors=True,
                trial_dirname_creator=lambda trial: trial.trial_id,
            ),
            # Under ASHA trials write no checkpoints, so no node needs to reach this folder.
            run_config=tune.RunConfig(
                storage_path=scratch,
                verbose=0,
                callbacks=[recorder],
                failure_config=tune.FailureConfig(max_failures=_RETRIES),
                checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False),
            ),
        )
        try:
            tuner.fit()
        except tune.TuneError as error:
            if recorder.fault and not isinstance(recorder.fault, RunError):
                raise recorder.fault from None
            raise RunError(f"The search stopped: {error} Run the same command to resume.") from None
    return sum(number not in ledger.trials for number in recorder.numbers.values())


def _asha(search: Search) -> ASHAScheduler:
    return ASHAScheduler(
        time_attr="steps",
        grace_period=search.rungs[0],
        max_t=search.max_steps,
        reduction_factor=search.reduction,
    )


def _resumed(scheduler: TrialScheduler, finished: Iterable[FinishedTrial]) -> TrialScheduler:
    """Under ASHA, new trials must beat those from before a resume. Others need live trials."""
    scheduler.set_search_properties(METRIC, MODE)  # Declined by one that has its own.
    if not isinstance(scheduler, ASHAScheduler):
        return scheduler
    for each in finished:
        trial = SimpleNamespace(trial_id=f"finished-{each.number}")
        scheduler.on_trial_add(None, trial)
        for result in each.results:
            scheduler.on_trial_result(None, trial, result)
        scheduler.on_trial_remove(None, trial)
    return scheduler


class _Recorder(tune.Callback):
    def __init__(self, ledger: Ledger, wanted: list[int], advance: Advance) -> None:
        self.ledger, self.wanted, self.advance = ledger, wanted, advance
        self.numbers: dict[str, int] = {}
        """By Tune's id. Trials take the wanted numbers in the order in which they are proposed."""
        self._reported: set[tuple[str, int]] = set()
        self.fault: Exception | None = None
        self.patience = Patience("CPU for a trial")
        before = max((trial.finished_at for trial in ledger.trials.values()), default=0.0)
        self.started = time.monotonic() - before

    def __getstate__(self) -> dict[str, Any]:
        return {}  # Tune pickles its callbacks for a restore that never happens here.

    def on_step_end(self, iteration: int, trials: list[Any], **_: Any) -> None:
        """The one place from which an error stops Tune, which would wait for a CPU for ever."""
        for trial in trials:
            if trial.trial_id not in self.numbers:
                self.numbers[trial.trial_id] = self.wanted[len(self.numbers)]
        if self.fault:
            raise self.fault
        if any(trial.status == trial.RUNNING for trial in trials):
            self.patience.reset()
        else:
            self.patience.check()

    def on_trial_recover(self, iteration: int, trials: list[Any], trial: Any, **_: Any) -> None:
        log.warning("Trial %d was cut short. It starts again.", self.numbers[trial.trial_id])

    def on_trial_result(
        self, iteration: int, trials: list[Any], trial: Any, result: dict[str, Any], **_: Any
    ) -> None:
        self._report(trial, result)

    def _report(self, trial: Any, result: dict[str, Any]) -> None:
        """Tune hands a trial's last result to either hook, or to both."""
        key = (trial.trial_id, result["steps"])
        if key in self._reported:
            return
        self._reported.add(key)
        ran_on.note("trainer", result["process"])
        updates = [{"trial": self.numbers[trial.trial_id], **row} for row in result["updates"]]
        if updates:
            updates[-1] |= {
                key: each for key, each in result["rungs"][-1].items() if key != "steps"
            }
        try:
            self.advance(len(self.ledger.trials), f"{len(self.ledger.trials)} finished", updates)
        except Exception as error:  # A user's callback. Raised here, it would fail the trial.
            self.fault = error

    def on_trial_complete(self, iteration: int, trials: list[Any], trial: Any, **_: Any) -> None:
        result = trial.last_result
        if "rungs" not in result:  # A scheduler ended it before it began.
            return
        self._report(trial, result)
        finished = FinishedTrial(
            number=self.numbers[trial.trial_id],
            values=to_jsonable_python(trial.config, fallback=lambda numpy: numpy.tolist()),
            rungs=result["rungs"],
            diverged=result["diverged"],
            seconds=result["time_total_s"],
            finished_at=time.monotonic() - self.started,
            node=result["node"],
        )
        try:
            self.ledger.add(finished, result.pop("parameters"))
        except RunError as error:
            self.fault = error  # Raised here, it would only make Tune train the trial again.
            return
        self.advance(len(self.ledger.trials), f"{len(self.ledger.trials)} finished")

    def on_trial_error(self, iteration: int, trials: list[Any], trial: Any, **_: Any) -> None:
        cause = str(trial.get_error()).strip().splitlines()[-1]
        log.warning("Trial %d ended in an error: %s", self.numbers[trial.trial_id], cause)
