"""The agent against the lookahead on whole towns, trained and tuned as `plan` does it.

    python -m benchmarks.network_agent [INVENTORY BUDGET]...

Without arguments it takes the synthetic Breda.
"""

import sys

from threadpoolctl import threadpool_limits

from sewer_ray.evaluation.summary import interval
from sewer_ray.planning.families import family_of
from sewer_ray.planning.forecast import StrategyRuns, simulate
from sewer_ray.planning.learned import USUAL_TRUST
from sewer_ray.planning.network import model_network
from sewer_ray.planning.problem import NetworkProblem
from sewer_ray.planning.tuning import tune
from sewer_ray.records import synthetic
from sewer_ray.records.opening import open_inventory
from sewer_ray.training.ppo.architecture import ACTOR
from sewer_ray.training.ppo.loop import PPO
from sewer_ray.training.reach_task import ReachTask
from sewer_ray.workflows.plan.settings import PlanSettings, plan_settings

YEAR, SEED = 2026, 0


def main() -> None:
    towns = [
        (path, path, float(budget)) for path, budget in zip(*[iter(sys.argv[1:])] * 2, strict=True)
    ]
    if not towns:
        breda = synthetic.synthetic_network(SEED, 25_727, with_lines=False, as_of=YEAR)
        towns = [("Synthetic Breda", synthetic.as_table(breda), 1e7)]
    settings = plan_settings()
    for name, source, budget in towns:
        pipes = open_inventory(source, None, {"as_of": YEAR})
        problem = model_network(pipes, "weibull", settings, 50, None, budget).problem
        with threadpool_limits(1):
            print(f"{name}: {_compare(problem, settings)}", flush=True)


def _compare(problem: NetworkProblem, settings: PlanSettings) -> str:
    effort = settings.effort(len(problem.reaches))
    families = [family_of("lookahead", problem)]
    choices = [tune(families[0], problem, SEED, effort.tuning_reaches)]
    task = ReachTask.of(problem, choices[0]["price"])
    ppo = PPO(task, settings.training, SEED)
    ppo.advance(settings.training.updates)
    agent = task.agent(ppo.architecture.network(ppo.parameters, ACTOR))
    families.append(family_of("agent", problem, agent).near({"trust": USUAL_TRUST, **choices[0]}))
    choices.append(tune(families[1], problem, SEED, effort.tuning_reaches))
    theirs, ours = (
        simulate(problem, StrategyRuns(family.build(**choice), SEED, range(effort.runs)))
        for family, choice in zip(families, choices, strict=True)
    )
    paired = (ours.cost - theirs.cost) / theirs.cost.mean()
    excess = interval(paired.mean(), paired.var(ddof=1), effort.runs)
    return (
        f"the lookahead costs €{theirs.cost.mean() / 1e6:,.1f} million, and the agent "
        f"{excess.mean:+.1%} ± {excess.half_width:.1%} over {effort.runs} runs. They end at mean "
        f"ages of {theirs.mean_age.mean():.1f} and {ours.mean_age.mean():.1f}. Tuned: {choices}"
    )


if __name__ == "__main__":
    main()
