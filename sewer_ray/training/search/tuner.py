"""Running the trials that a ledger lacks under Ray Tune and ASHA."""

import logging
import os
import tempfile
import time
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from ray import tune
from ray.tune.schedulers import ASHAScheduler

from sewer_ray.cluster.capacity import Patience
from sewer_ray.errors import RunError
from sewer_ray.progress import Advance, progress
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.search.ledger import FinishedTrial, Ledger
from sewer_ray.training.search.settings import Range, Search
from sewer_ray.training.search.trainable import PPOTrial

_RETRIES = 3
_DRAWS = 103
_TUNE_SETTINGS = {
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",  # The ledger is the record.
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "1000000",
    "TUNE_WARN_EXCESSIVE_EXPERIMENT_CHECKPOINT_SYNC_THRESHOLD_S": "0",
    "RAY_AIR_NEW_OUTPUT": "0",
}

log = logging.getLogger(__name__)


def draw(search: Search, seed: int, number: int) -> dict[str, Any]:
    """A trial's values depend on its number alone, so a resumed search tries the same ones."""
    random = np.random.default_rng([seed, _DRAWS, number])
    return {key: _sample(values, random) for key, values in sorted(search.space.items())}


def run_trials(base: PipeTask, search: Search, seed: int, ledger: Ledger) -> int:
    """Finish the search, and return how many trials ended in an error. A resume retries those."""
    wanted = [
        FinishedTrial(number, draw(search, seed, number))
        for number in range(search.trials)
        if number not in ledger.trials
    ]
    if not wanted:
        return 0
    for name, value in _TUNE_SETTINGS.items():
        os.environ.setdefault(name, value)
    logging.getLogger("ray.tune").setLevel(logging.CRITICAL)
    trainable = tune.with_parameters(PPOTrial, base=base, search=search, seed=seed)
    with tempfile.TemporaryDirectory() as scratch, progress("Trials", search.trials) as advance:
        recorder = _Recorder(ledger, advance)
        tuner = tune.Tuner(
            tune.with_resources(trainable, {"cpu": 1}),
            param_space={"trial": tune.grid_search(wanted)},
            tune_config=tune.TuneConfig(
                scheduler=_scheduler(search, ledger),
                reuse_actors=True,
                trial_dirname_creator=lambda trial: trial.trial_id,
            ),
            # Trials write no checkpoints, so no node needs to reach this folder.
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
            raise RunError(f"The search stopped: {error} Run the same command to resume.") from None
    return sum(trial.number not in ledger.trials for trial in wanted)


def _sample(values: Range, random: np.random.Generator) -> Any:
    if values.low is None or values.high is None:
        return values.choices[random.integers(len(values.choices))]
    if isinstance(values.low, int) and isinstance(values.high, int):
        whole = tune.lograndint if values.log else tune.randint
        return int(whole(values.low, values.high + 1).sample(random_state=random))
    real = tune.loguniform if values.log else tune.uniform
    return float(real(values.low, values.high).sample(random_state=random))


def _scheduler(search: Search, ledger: Ledger) -> ASHAScheduler:
    scheduler = ASHAScheduler(
        time_attr="steps",
        metric="score",
        mode="min",
        grace_period=search.rungs[0],
        max_t=search.max_steps,
        reduction_factor=search.reduction,
    )
    for finished in ledger.trials.values():  # New trials must beat those from before a resume.
        trial = SimpleNamespace(trial_id=f"finished-{finished.number}")
        scheduler.on_trial_add(None, trial)
        for rung in finished.rungs:
            scheduler.on_trial_result(None, trial, rung)
        scheduler.on_trial_remove(None, trial)
    return scheduler


class _Recorder(tune.Callback):
    def __init__(self, ledger: Ledger, advance: Advance) -> None:
        self.ledger, self.advance = ledger, advance
        self.fault: RunError | None = None
        self.patience = Patience("CPU for a trial")
        before = max((trial.finished_at for trial in ledger.trials.values()), default=0.0)
        self.started = time.monotonic() - before

    def __getstate__(self) -> dict[str, Any]:
        return {}  # Tune pickles its callbacks for a restore that never happens here.

    def on_step_end(self, iteration: int, trials: list[Any], **_: Any) -> None:
        """The one place from which an error stops Tune, which would wait for a CPU for ever."""
        if self.fault:
            raise self.fault
        if any(trial.status == trial.RUNNING for trial in trials):
            self.patience.reset()
        else:
            self.patience.check()

    def on_trial_recover(self, iteration: int, trials: list[Any], trial: Any, **_: Any) -> None:
        log.warning("Trial %d was cut short. It starts again.", trial.config["trial"].number)

    def on_trial_complete(self, iteration: int, trials: list[Any], trial: Any, **_: Any) -> None:
        result = trial.last_result
        finished = replace(
            trial.config["trial"],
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
        log.warning("Trial %d ended in an error: %s", trial.config["trial"].number, cause)
