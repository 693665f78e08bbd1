"""The `tune` command: search, rank the finalists on fresh episodes, and name a winner."""

import json
from typing import Any

import pyarrow as pa

from sewer_ray.cluster.connection import check_address, connect
from sewer_ray.degradation.files import BUNDLED, dump_model
from sewer_ray.errors import InputError, RunError
from sewer_ray.evaluation.episodes import Comparison, Purpose
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.report.build import write_report
from sewer_ray.settings import dump_yaml, validate
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.formats import stamp
from sewer_ray.storage.runs import RESULTS, open_run, write_results
from sewer_ray.storage.tables import write_csv, write_parquet
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.ppo.architecture import ACTOR, Architecture
from sewer_ray.training.search.ledger import FinishedTrial, Ledger
from sewer_ray.training.search.results import SearchResult, read_search
from sewer_ray.training.search.settings import Search
from sewer_ray.training.settings import Training
from sewer_ray.workflows.experiment.files import Setup, open_experiment
from sewer_ray.workflows.public import Location, Overrides, public

BEST = "best.yaml"


@public
def tune(
    experiment: Location,
    *,
    trials: int | None = None,
    seed: int | None = None,
    settings: Overrides = None,
    out: Location | None = None,
    address: str | None = None,
) -> SearchResult:
    """Search the hyper-parameters that the `tune` section of an experiment names.

    Giving the same `out` again resumes the search.
    """
    setup = open_experiment(experiment, {"seed": seed, "tune": {"trials": trials}}, settings)
    search = _checked_search(setup)
    check_address(address)
    fingerprint = setup.fingerprint("training", "tune")
    with open_run(out, "tune", fingerprint, defaults=setup.defaults) as folder:
        if not folder.exists(RESULTS) or read_search(folder).errors:
            with connect(address):
                write_results(folder, _search(setup, search, folder))
        if not folder.kept:
            return read_search(folder)
        files = {"best_file": folder.locate(BEST), "report": write_report(folder)}
        return read_search(folder).model_copy(update=files)


def _checked_search(setup: Setup) -> Search:
    search = setup.experiment.tune
    if search is None:
        raise InputError("The experiment has no `tune` section. See experiments/tune-paper.yaml.")
    for key, values in search.space.items():
        if key in ("steps", "preset"):
            raise InputError(f"tune.space.{key} cannot be searched. Set it under `training`.")
        for value in values.extremes:
            validate(Training, setup.experiment.training.model_dump() | {key: value}, "tune.space")
    return search


def _search(setup: Setup, search: Search, folder: Folder) -> dict[str, Any]:
    from sewer_ray.cluster.pool import EvaluatorPool
    from sewer_ray.evaluation.simulation import simulate
    from sewer_ray.training.search.trainable import trial_task
    from sewer_ray.training.search.tuner import run_trials

    experiment, model, ledger = setup.experiment, setup.models[search.model], Ledger(folder)
    base = PipeTask(experiment.scenario, (model,), model, experiment.training)
    errors = run_trials(base, search, experiment.seed, ledger)

    trials = [ledger.trials[number] for number in sorted(ledger.trials)]
    rows = [_row(trial) for trial in trials]
    _write_table(folder, rows)
    sound = [trial for trial in trials if not trial.diverged]
    if not sound:
        raise RunError(
            f"No trial gave an agent: {len(trials)} diverged and {errors} ended in an error. "
            "Lower the learning rates in tune.space, or mend the error and run the command again."
        )
    finalists = sorted(sound, key=lambda t: (-len(t.rungs), t.rungs[-1]["score"]))
    agents = {}
    for trial in finalists[: search.finalists]:
        task = trial_task(base, trial.values, search.max_steps)
        actor = Architecture.of(task, task.training).network(ledger.parameters(trial.number), ACTOR)
        agents[str(trial.number)] = task.agent(actor)
    comparison = Comparison(
        agents, base.scenario, model, "lifecycle", experiment.seed, Purpose.RANKING_FINALISTS
    )
    with EvaluatorPool(experiment.resources.evaluators) as pool:
        final = simulate(comparison, ["all"], search.final_episodes, pool.map, None).to_dict()
    ranked = sorted(final["results"], key=lambda row: row["mean"])
    winner = ledger.trials[int(ranked[0]["policy"])]
    _write_best(setup, search, winner, folder)
    return {
        "best": winner.values,
        "best_trial": winner.number,
        "trials": len(trials) + errors,
        "errors": errors,
        "diverged": len(trials) - len(sound),
        "seconds": max(trial.finished_at for trial in trials),
        "finalists": ranked,
        "differences": final["differences"],
        "table": rows,
    }


def _row(trial: FinishedTrial) -> dict[str, Any]:
    return {
        "trial": trial.number,
        **trial.values,
        "steps": trial.rungs[-1]["steps"],
        "cost": trial.rungs[-1].get("cost"),
        "diverged": trial.diverged,
        "seconds": round(trial.seconds, 2),
        "finished_at": round(trial.finished_at, 2),
        "node": trial.node,
    }


def _write_table(folder: Folder, rows: list[dict[str, Any]]) -> None:
    flat = [{k: json.dumps(v) if isinstance(v, list) else v for k, v in r.items()} for r in rows]
    table = pa.Table.from_pylist(flat)
    write_parquet(folder, "trials.parquet", table)
    write_csv(folder, "trials.csv", table)


def _write_best(setup: Setup, search: Search, winner: FinishedTrial, folder: Folder) -> None:
    """An experiment that trains the winner at full length. It takes its model files along."""

    def portable(name: str, role: str) -> str:
        if name.lower() in BUNDLED:
            return name
        folder.write(f"{role}-model.yaml", dump_model(setup.models[name]))
        return f"{role}-model.yaml" if folder.is_local else folder.locate(f"{role}-model.yaml")

    kept = {*Scenario.model_fields, "seed", "baselines"}
    best = {key: value for key, value in setup.written.items() if key in kept} | {
        "title": f"The winner of {search.trials} trials",
        "training": {**setup.written.get("training", {}), **winner.values},
        "agents": {"best": {"model": portable(search.model, "training")}},
        "evaluation": {
            **setup.written.get("evaluation", {}),
            "model": portable(setup.experiment.evaluation.model, "test"),
        },
    }
    folder.write(BEST, dump_yaml(stamp("experiment", best)))
