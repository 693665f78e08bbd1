"""Comparing policies on one pipe: what `evaluate` does, and what `run` does after training."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import Field

from sewer_ray import ran_on
from sewer_ray.cluster.connection import check_address
from sewer_ray.cluster.workers import Workers
from sewer_ray.degradation.files import ModelSource
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.errors import InputError
from sewer_ray.evaluation.action_map import action_map
from sewer_ray.evaluation.episodes import Comparison
from sewer_ray.evaluation.own_environment import MAX_EPISODES, EnvComparison, MakeEnv
from sewer_ray.evaluation.scores import Cost, Difference, EnvScores, ScoreRows, Scores, StartAge
from sewer_ray.evaluation.simulation import simulate
from sewer_ray.evaluation.spreading import Map, in_this_process
from sewer_ray.exact.comparison import ExactComparison, ExactJob, ExactScores, Outcome
from sewer_ray.exact.scoring import check_scorable
from sewer_ray.pipe.scenario import Objective
from sewer_ray.policies import shipping
from sewer_ray.policies.base import Policy
from sewer_ray.policies.code import load_named, names_code
from sewer_ray.policies.files import Policies, digest_of, name_policies
from sewer_ray.report.build import write_report
from sewer_ray.settings import Settings, validate
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, open_run, read_results, write_results
from sewer_ray.storage.stages import Stages
from sewer_ray.storage.tables import write_csv, write_parquet
from sewer_ray.workflows.experiment.files import Setup, from_flags, name_models
from sewer_ray.workflows.public import Ages, Location, Overrides, given_ages, public

_AGES = (0, 25, 50)
_CURVE_YEARS = 120
_TRACED_AGES = 3
_TRACED_DECISIONS = 1000

log = logging.getLogger(__name__)


@public
def evaluate(
    policies: Policies,
    model: ModelSource | None = None,
    *,
    env: MakeEnv | str | None = None,
    ages: Ages = _AGES,
    episodes: int = 100,
    objective: Objective = "episode",
    exact: bool = False,
    seed: int = 0,
    evaluators: int | None = None,
    settings: Overrides = None,
    out: Location | None = None,
    address: str | None = None,
) -> Scores | EnvScores:
    """Score policies on the same simulated episodes, or with `exact` without sampling error.

    Args:
        policies: A list, or a mapping from their names. Each is a heuristic's name, a policy file,
            a result that holds a policy, a function from observations to actions, or an object
            with `act`. An object with `reset(rows)` may keep a memory of its episodes.
        model: What drives the pipe. Scoring replaces a failed pipe whatever the policy answers,
            which the environments do not.
        env: In place of `model`, a function that makes a Gymnasium environment, scalar or vector,
            with `Discrete` actions and `Box` observations or a `Dict` of them. It may be named as
            `file.py:NAME`. `ages`, `objective`, `exact` and `settings` do not apply to it.
        ages: The start ages, in years.
        episodes: For each policy and start age.
        objective: `episode` is the cost of one episode, and `lifecycle` the discounted cost with
            no end.
        exact: Give expected costs and gaps. Nothing is simulated and Ray does not start. For both
            kinds of figure side by side, give `settings={"evaluation.exact": True}` instead.
        seed: Of all random numbers.
        evaluators: The size of the pool. By default it has one for each CPU.
        settings: Those of the scenario, such as `{"pipe.length_m": 60}`.
        out: A folder for the episodes, the results and a report. A run resumes from it.
        address: A Ray cluster to run on.

    Returns:
        `Scores`, or with `env` `EnvScores`, whose `mean` is the negative of the mean return.
    """
    if env is not None:
        for_pipes = {
            "model": model is not None,
            "ages": given_ages(ages) != given_ages(_AGES),
            "objective": objective != "episode",
            "exact": exact,
            "set": settings,
        }
        if clash := [f"--{flag}" for flag, is_given in for_pipes.items() if is_given]:
            raise InputError(f"--env sets the whole problem. Leave out {', '.join(clash)}.")
        given = {"episodes": episodes, "seed": seed, "evaluators": evaluators}
        return _evaluate_in(env, policies, validate(_EnvArguments, given, "evaluate"), out, address)
    if model is None:
        raise InputError("Give --model, such as weibull, or an environment of your own as --env.")
    models = name_models(model)
    if len(models) != 1:
        raise InputError("--model takes one model. For more, add --set evaluation.gap_models=[…].")
    evaluation = {"model": next(iter(models)), "ages": given_ages(ages), "episodes": episodes}
    flags = {
        "seed": seed,
        "evaluation": evaluation | {"objective": objective, "exact": exact},
        "resources": {"evaluators": evaluators},
    }
    setup = from_flags(flags, settings, ("evaluation", "resources"), models)
    named = name_policies(policies, setup.experiment.scenario)
    digests = {name: digest_of(policy) for name, policy in named.items()} if out else {}
    check_policies(setup, named)
    if exact:
        for policy in named.values():
            check_scorable(setup.experiment.scenario, policy, setup.experiment.evaluation.objective)
        exact_comparison(setup, named).check()
    else:
        check_address(address)

    def score(folder: Folder | None) -> Scores:
        if exact:
            found = exact_comparison(setup, named).score(in_this_process)
            return _joined(setup, named, found.costs, [], found)
        evaluators = setup.experiment.resources.evaluators
        with Workers(address, evaluators, always_on_pool=True) as workers:
            return compare(setup, named, folder, workers.map)

    if out is None:
        return score(None)
    decisive = {"policies": digests, "exact_only": exact, "order": list(named)}
    decisive |= setup.fingerprint("evaluation")
    inputs = [model, *_sources(policies)]
    with open_run(out, "evaluate", decisive, defaults=setup.defaults, inputs=inputs) as folder:
        if not folder.exists(RESULTS):
            store(folder, score(folder))
        return Scores.model_validate(read_results(folder) | {"report": write_report(folder)})


class _EnvArguments(Settings):
    episodes: int = Field(ge=2, le=MAX_EPISODES)
    seed: int = Field(ge=0)
    evaluators: int | None = Field(ge=1)


def _evaluate_in(
    env: MakeEnv | str,
    policies: Policies,
    given: _EnvArguments,
    out: Location | None,
    address: str | None,
) -> EnvScores:
    make: Any = load_named(env) if isinstance(env, str) and names_code(env) else env
    named = name_policies(policies, None)
    comparison = EnvComparison.of(named, make, given.episodes, given.seed)
    check_address(address)
    decisive = {
        "environment": shipping.digest(make) if out else None,
        "policies": {name: digest_of(policy) for name, policy in named.items() if out},
        "order": list(named),
        **given.model_dump(exclude={"evaluators"}),
    }
    with open_run(out, "evaluate", decisive, inputs=_sources(policies)) as folder:
        if not folder.exists(RESULTS):
            with Workers(address, given.evaluators, always_on_pool=True) as workers:
                scores, episodes = comparison.score(workers.map, Stages(folder))
            write_parquet(folder, "episodes.parquet", episodes)
            store(folder, scores.model_copy(update={"ran_on": ran_on.so_far()}))
        report = {"report": write_report(folder)} if folder.kept else {}
        return EnvScores.model_validate(read_results(folder) | report)


def _sources(policies: Policies) -> list[Any]:
    if isinstance(policies, Mapping):
        return list(policies.values())
    return list(policies) if isinstance(policies, list | tuple) else [policies]


def check_policies(setup: Setup, policies: Mapping[str, Policy]) -> None:
    """Find a mistake in the ages or in a user's code before Ray starts."""
    for age in setup.experiment.evaluation.ages:
        setup.experiment.steps_at(age)
    in_view = setup.experiment.inspection is None
    comparison_of(setup, policies).try_out(exactly=setup.experiment.evaluation.exact and in_view)


def comparison_of(setup: Setup, policies: Mapping[str, Policy]) -> Comparison:
    experiment, evaluation = setup.experiment, setup.experiment.evaluation
    model = setup.models[evaluation.model]
    return Comparison(policies, experiment.scenario, model, evaluation.objective, experiment.seed)


def exact_comparison(setup: Setup, policies: Mapping[str, Policy]) -> ExactComparison:
    evaluation = setup.experiment.evaluation
    others = {name: setup.models[name] for name in evaluation.gap_models}
    return ExactComparison(comparison_of(setup, policies), evaluation.ages, others)


def compare(
    setup: Setup,
    policies: Mapping[str, Policy],
    folder: Folder | None,
    spread: Map,
    done: Mapping[ExactJob, Outcome] | None = None,
) -> Scores:
    """Simulate, and add exact figures where they are wanted and possible."""
    evaluation, exact = setup.experiment.evaluation, ExactScores()
    ages: list[StartAge] = list(dict.fromkeys(evaluation.ages))
    if evaluation.objective == "lifecycle":
        ages.append("all")
    episodes = folder / "episodes" if folder and folder.kept else None
    comparison = comparison_of(setup, policies)
    simulated = simulate(comparison, ages, evaluation.episodes, spread, episodes)
    if wants_exact(setup):
        exact = exact_comparison(setup, policies).score(spread, done)
    return _joined(setup, policies, simulated.results, simulated.differences, exact)


def wants_exact(setup: Setup) -> bool:
    """Whether exact figures are asked for and within the limits. If they are not, it says why."""
    try:
        if setup.experiment.evaluation.exact:
            exact_comparison(setup, {}).check()
            return True
    except InputError as limit:
        log.warning("The optimum and exact costs are left out. %s", limit)
    return False


def store(folder: Folder, scores: ScoreRows | EnvScores) -> None:
    write_parquet(folder, "results.parquet", scores.table)
    write_csv(folder, "results.csv", scores.table)
    write_results(folder, scores.stored())


def _joined(
    setup: Setup,
    policies: Mapping[str, Policy],
    costs: Sequence[Cost],
    differences: list[Difference],
    exact: ExactScores,
) -> Scores:
    """The scores, with all else that the report draws."""
    comparison = comparison_of(setup, policies)
    scenario, model = comparison.scenario, comparison.model
    rows = ScoreRows(results=exact.beside(costs, model.name), differences=differences)
    steps = round(_CURVE_YEARS / scenario.step_years) + 1
    return Scores(
        objective=comparison.objective,
        model=model.name,
        scenario=scenario,
        results=rows.results,
        differences=list(rows.with_exact_differences()),
        optimum=exact.optimum,
        gaps=exact.gaps,
        ran_on=ran_on.so_far(),
        optimum_map=exact.optimum_map,
        maps={
            name: action_map(policy, scenario, model)
            for name, policy in policies.items()
            if scenario.inspection is None and not (policy.clocked or policy.remembers)
        },
        traces=[
            comparison.trace(name, age)
            for age in setup.experiment.evaluation.ages[:_TRACED_AGES]
            for name in policies
            if scenario.decisions <= _TRACED_DECISIONS
        ],
        curves={
            each.name: state_probabilities(each, scenario.step_years, steps).round(5).tolist()
            for each in setup.models.values()
        },
    )
