"""The `tune` command: search, rank the finalists over several seeds, and name a winner."""

import logging
from typing import Any, Literal

from sewer_ray.cluster.connection import check_address, connect
from sewer_ray.degradation.files import BUNDLED, dump_model
from sewer_ray.errors import InputError, RunError
from sewer_ray.exact.optimum import solve
from sewer_ray.exact.problem import check_solvable
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.network.scenarios import load_scenario
from sewer_ray.report.build import write_report
from sewer_ray.settings import dump_yaml, overlay, validate
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.formats import stamp
from sewer_ray.storage.runs import RESULTS, open_run, read_results, stored_settings, write_results
from sewer_ray.storage.tables import write_csv, write_parquet
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.reach_task import TRAINING
from sewer_ray.training.search.cohort import ScenarioTask
from sewer_ray.training.search.ledger import Ledger, Values
from sewer_ray.training.search.results import SearchResult, read_search
from sewer_ray.training.search.settings import Search
from sewer_ray.training.settings import Training
from sewer_ray.workflows.experiment.files import Setup, open_experiment
from sewer_ray.workflows.public import Location, Overrides, public

BEST = "best.yaml"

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
    out: Location | None = None,
    address: str | None = None,
) -> SearchResult:
    """Search the hyper-parameters that the `tune` section of an experiment names.

    `searcher` may also be any of Ray Tune's searchers, and `scheduler` any of its schedulers in
    place of ASHA. Unless they name their own metric, they minimise `score`; a trial reports it at
    each rung, with `steps`. Giving the same `out` again resumes the search.
    """
    named, searcher = (searcher, None) if isinstance(searcher, str) else (None, searcher)
    flags = {"seed": seed, "tune": {"trials": trials, "searcher": named}}
    began = (stored_settings(out) or {}).get("tune")
    if began and "searcher" not in began and named is None:
        # Release 0.1 always drew at random, and the bundled files have since named a searcher.
        flags = overlay(flags, {"tune": {"searcher": "random"}})
    setup = open_experiment(experiment, flags, settings, trust_code=trust_code)
    search = _checked_search(setup)
    check_address(address)
    fingerprint = setup.fingerprint("training", "tune") | _checked_classes(searcher, scheduler)
    with open_run(out, "tune", fingerprint, defaults=setup.defaults) as folder:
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
    if search.scenario is not None:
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
    from sewer_ray.cluster.pool import EvaluatorPool
    from sewer_ray.training.search.finals import Finals
    from sewer_ray.training.search.tuner import run_trials

    experiment, model, ledger = setup.experiment, setup.models[search.model], Ledger(folder)
    base: PipeTask | ScenarioTask
    if search.scenario is None:
        base = PipeTask(experiment.scenario, (model,), model, experiment.training)
    else:
        training = Training.model_validate(TRAINING | setup.written.get("training", {}))
        base = ScenarioTask.named(search.scenario, training, experiment.seed)
    errors = run_trials(base, search, experiment.seed, ledger, searcher, scheduler)
    trials = ledger.in_order()
    diverged = sum(trial.diverged for trial in trials)
    if diverged == len(trials):
        raise RunError(
            f"No trial gave an agent: {diverged} diverged and {errors} ended in an error. "
            "Lower the learning rates in tune.space, or mend the error and run the command again."
        )
    exact = isinstance(base, PipeTask) and experiment.evaluation.exact and _has_exact_costs(base)
    with EvaluatorPool(experiment.resources.evaluators) as pool:
        finalists = Finals(base, search, experiment.seed, exact).rank(ledger, pool)
    return SearchResult(
        best=ledger.trials[finalists[0].trial].values,
        best_trial=finalists[0].trial,
        trials=len(trials) + errors,
        errors=errors,
        diverged=diverged,
        seconds=max(trial.finished_at for trial in trials),
        finalists=finalists,
        optimum=solve(experiment.scenario, model, ages=()).costs.overall if exact else None,
        scenario=search.scenario,
        finished=trials,
    )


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

    kept = {*Scenario.model_fields, "seed", "baselines"}
    best = {key: value for key, value in setup.written.items() if key in kept} | {
        "title": f"The winner of {search.trials} trials",
        "training": {**setup.written.get("training", {}), **winner},
        "agents": {"best": {"model": portable(search.model, "training")}},
        "evaluation": {
            **setup.written.get("evaluation", {}),
            "model": portable(setup.experiment.evaluation.model, "test"),
        },
    }
    if search.scenario is not None:  # These are settings for `benchmark` and `plan`.
        best = {"training": best["training"]}
    folder.write(BEST, dump_yaml(stamp("experiment", best)))
