"""Tune's `ResultGrid`, built from a ledger: Tune's own would lack the trials before a resume."""

from collections.abc import Sequence

import pandas as pd
from ray.tune import ExperimentAnalysis, ResultGrid
from ray.tune.experiment import Trial

from sewer_ray.training.search.ledger import METRIC, MODE, FinishedTrial


class _StoredTrial(Trial):
    path = ""  # It has no folder of Tune's.


def result_grid(finished: Sequence[FinishedTrial]) -> ResultGrid:
    trials, histories = [], {}
    for each in finished:
        trial = _StoredTrial(
            "PPOTrial", config=each.values, trial_id=f"{each.number:05d}", stub=True
        )
        fixed = {"trial_id": trial.trial_id, "config": each.values, "diverged": each.diverged}
        results = [result | fixed for result in each.results]
        for result in results:
            trial.update_last_result(result)
        trial.set_status(Trial.TERMINATED)
        trials.append(trial)
        histories[trial.trial_id] = pd.json_normalize(results, sep="/")

    class InMemory(ExperimentAnalysis):
        def _fetch_trial_dataframe(self, trial: Trial) -> pd.DataFrame:
            return histories[trial.trial_id]

    # Given its trials, Tune takes only the folder's name from the snapshot's, and opens neither.
    analysis = InMemory("/none.json", trials=trials, default_metric=METRIC, default_mode=MODE)
    return ResultGrid(analysis)
