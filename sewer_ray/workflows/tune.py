"""The `tune` command: search, rank the finalists over several seeds, and name a winner."""

import logging
from pathlib import Path
from typing import Any, Literal

from sewer_ray import ran_on
from sewer_ray.cluster.connection import check_address, connect
from sewer_ray.cluster.workers import Workers
from sewer_ray.degradation.files import BUNDLED, dump_model
from sewer_ray.errors import InputError, RunError
from sewer_ray.exact.optimum import solve
from sewer_ray.exact.problem import check_solvable
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.network.scenarios import load_scenario
from sewer_ray.progress import Callback, calling_back
from sewer_ray.report.build import write_report
from sewer_ray.settings import dump_yaml, validate
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.formats import stamp
from sewer_ray.storage.runs import RESULTS, folder_defaults, open_run, read_results, write_results
from sewer_ray.storage.tables import write_csv, write_parquet
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.reach_task import TRAINING
from sewer_ray.training.search.cohort import SearchedCohortTask, SearchedReachTask
from sewer_ray.training.search.ledger import Ledger, Values
from sewer_ray.training.search.results import SearchResult, read_search
from sewer_ray.training.search.settings import Search
from sewer_ray.training.settings import ONE_PIPE_ONLY, Training
from sewer_ray.workflows.experiment.cohort import CohortExperiment
from sewer_ray.workflows.experiment.files import Setup, open_experiment
from sewer_ray.workflows.public import Location, Overrides, public

BEST = "best.yaml"
_ON_A_COHORT = {"episodes": 20, "final_episodes": 100}
"""A run of a cohort is as much work as hundreds of one pipe's episodes."""

log = logging.getLogger(__name__)


@public
def tune(
    experiment: Location,
    *,
    trials: int | None = None,
    searcher: Literal["random", "tpe"] | Any = None,
    scheduler: Any = None,
    seed: int | None = None,
    settings: Overrides = None,
    trust_code: bool = False,
    callback: Callback | None = None,
    out: Location | None = None,
    address: str | None = None,
) -> SearchResult:
    """Search the hyper-parameters that the `tune` section of an experiment names.

    Args:
        experiment: A YAML file, or a bundled one such as `tune-fast`.
        trials: How many to run, in place of the file's number.
        searcher: `random`, `tpe` or any of Ray Tune's searchers.
        scheduler: Any of Ray Tune's schedulers, in place of ASHA. Unless it or the searcher names
            a metric, they minimise `score`, which a trial reports at each rung with `steps`.
        seed: In place of the file's.
        settings: Changes to the file, as `--set` gives them.
        trust_code: Whether the file may name code to run.
        callback: Called in this process with a dictionary of each update's metrics, in which
            `trial` says whose they are. The last update of a rung also has its `score`.
        out: The run folder. Giving the same one again resumes the search.
        address: The Ray cluster to join. By default a private Ray starts on this machine.
    """
    named, searcher = (searcher, None) if isinstance(searcher, str) else (None, searcher)
    named = named or folder_defaults(out, "tune").get("tune", {}).get("searcher")
    flags = {"seed": seed, "tune": {"trials": trials, "searcher": named}}
    setup = open_experiment(experiment, flags, settings, trust_code=trust_code)
    search = _checked_search(setup)
    check_address(address)
    fingerprint = setup.fingerprint("training", "tune") | _checked_classes(searcher, scheduler)
    inputs = [experiment, *setup.inputs]
    with (
        calling_back(callback),
        open_run(out, "tune", fingerprint, defaults=setup.defaults, inputs=inputs) as folder,
    ):
        if not folder.exists(RESULTS) or read_results(folder)["errors"]:
            with connect(address):
                found = _search(setup, search, folder, searcher, scheduler)
            write_parquet(folder, "trials.parquet", found.table)
            write_csv(folder, "trials.csv", found.table)
            _write_best(setup, search, found.best, folder)
            write_results(folder, found.to_dict() | {"table": [t.row for t in found.finished]})
        if not folder.kept:
            return read_search(folder)
        files = {"best_file": folder.locate(BEST), "report": write_report(folder)}
        return read_search(folder).model_copy(update=files)


def _checked_search(setup: Setup) -> Search:
    search = setup.experiment.tune
    if search is None:
        raise InputError("The experiment has no `tune` section. See experiments/tune-paper.yaml.")
    if setup.is_on_a_cohort and setup.cases:
        raise InputError("A search is on one cohort. Leave out `cases`.")
    unused = search.space.keys() & set(ONE_PIPE_ONLY)
    if unused and (setup.is_on_a_cohort or search.scenario):
        raise InputError(f"tune.space.{min(unused)} shapes the task of one pipe. Leave it out.")
    if setup.is_on_a_cohort:
        given = search.model_fields_set
        search = search.model_copy(update={k: v for k, v in _ON_A_COHORT.items() if k not in given})
    elif search.scenario is not None:
        load_scenario(search.scenario)
        if fixed := setup.written.keys() & Scenario.model_fields.keys():
            raise InputError(f"The scenario {search.scenario} is fixed. Leave out {min(fixed)}.")
    for key, values in search.space.items():
        if key in ("steps", "preset"):
            raise InputError(f"tune.space.{key} cannot be searched. Set it under `training`.")
        for value in values.extremes:
            validate(Training, setup.experiment.training.model_dump() | {key: value}, "tune.space")
    return search


def _checked_classes(searcher: Any, scheduler: Any) -> dict[str, str]:
    """The names of the caller's own, which a resume must bring again."""
    if searcher is None and scheduler is None:
        return {}
    from ray.tune.schedulers import TrialScheduler
    from ray.tune.search import SearchAlgorithm, Searcher

    if not isinstance(searcher, Searcher | SearchAlgorithm | None):
        raise InputError(
            f"--searcher is {str(searcher)[:80]}. Give random, tpe or an instance of a searcher "
            "from ray.tune.search."
        )
    if not isinstance(scheduler, TrialScheduler | None):
        raise InputError(
            f"--scheduler is {str(scheduler)[:80]}. Give an instance of a scheduler from "
            "ray.tune.schedulers."
        )
    given = {"searcher": searcher, "scheduler": scheduler}
    return {role: type(each).__name__ for role, each in given.items() if each is not None}


def _search(
    setup: Setup, search: Search, folder: Folder, searcher: Any, scheduler: Any
) -> SearchResult:
    from sewer_ray.cluster.capacity import cluster_total
    from sewer_ray.training.search.finals import Finals
    from sewer_ray.training.search.tuner import run_trials

    experiment, base, ledger = setup.experiment, _task(setup, search), Ledger(folder)
    errors = run_trials(base, search, experiment.seed, ledger, searcher, scheduler)
    trials = ledger.in_order()
    diverged = sum(trial.diverged for trial in trials)
    if diverged == len(trials):
        raise RunError(
            f"No trial gave an agent: {diverged} diverged and {errors} ended in an error. "
            "Lower the learning rates in tune.space, or mend the error and run the command again."
        )
    exact = isinstance(base, PipeTask) and experiment.evaluation.exact and _has_exact_costs(base)
    evaluators = experiment.resources.evaluators
    with Workers(None, evaluators, always_on_pool=True) as workers:
        at_once = evaluators or max(1, cluster_total("CPU"))
        finalists = Finals(base, search, experiment.seed, exact).rank(ledger, workers.map, at_once)
    optimum = None
    if exact:
        optimum = solve(experiment.scenario, setup.models[search.model], ages=()).costs.overall
    return SearchResult(
        best=ledger.trials[finalists[0].trial].values,
        best_trial=finalists[0].trial,
        trials=len(trials) + errors,
        errors=errors,
        diverged=diverged,
        seconds=max(trial.finished_at for trial in trials),
        finalists=finalists,
        optimum=optimum,
        scenario=setup.cohort_name if setup.is_on_a_cohort else search.scenario,
        ran_on=ran_on.so_far(),
        finished=trials,
    )


def _task(setup: Setup, search: Search) -> PipeTask | SearchedReachTask | SearchedCohortTask:
    experiment = setup.experiment
    if setup.is_on_a_cohort:
        return SearchedCohortTask.on(setup.cohort, experiment.training)
    if search.scenario is not None:
        training = Training.model_validate(TRAINING | setup.written.get("training", {}))
        return SearchedReachTask.on(
            load_scenario(search.scenario).problem, training, experiment.seed
        )
    model = setup.models[search.model]
    return PipeTask(experiment.scenario, (model,), model, experiment.training)


def _has_exact_costs(task: PipeTask) -> bool:
    if task.scenario.inspection is not None:
        return False
    try:
        check_solvable(task.scenario, task.models[0])
    except InputError as limit:
        log.warning("The finalists are ranked by simulation. %s", limit)
        return False
    return True


def _write_best(setup: Setup, search: Search, winner: Values, folder: Folder) -> None:
    """An experiment that trains the winner at full length. It takes its model files along."""

    def portable(name: str, role: str) -> str:
        if name.lower() in BUNDLED:
            return name
        folder.write(f"{role}-model.yaml", dump_model(setup.models[name]))
        return f"{role}-model.yaml" if folder.is_local else folder.locate(f"{role}-model.yaml")

    experiment, written = setup.experiment, setup.written
    best: dict[str, Any] = {"training": {**written.get("training", {}), **winner}}
    title = {"title": f"The winner of {search.trials} trials"}
    if isinstance(experiment, CohortExperiment):
        files = experiment.files(setup.beside).items()
        best = {key: value for key, value in written.items() if key != "tune"} | title | best
        best |= {key: str(Path(f).resolve()) for key, f in files if Path(f).exists()}
        best["agents"] = {"best": {}}
    elif search.scenario is None:  # Otherwise these are settings for `benchmark` and `plan`.
        kept = {*Scenario.model_fields, "seed", "baselines"}
        best = {key: value for key, value in written.items() if key in kept} | title | best
        best["agents"] = {"best": {"model": portable(search.model, "training")}}
        test_model = portable(experiment.evaluation.model, "test")
        best["evaluation"] = {**written.get("evaluation", {}), "model": test_model}
    folder.write(BEST, dump_yaml(stamp("experiment", best)))
