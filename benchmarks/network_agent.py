"""The agent against the lookahead, trained and tuned as `plan` does it.

    python -m benchmarks.network_agent [INVENTORY BUDGET]...

Without arguments it takes the named scenarios and the synthetic Breda. A saving over 50 years may
come from leaving the pipes worse, so the same two policies are also followed for 200.
"""

import sys
from dataclasses import replace

from threadpoolctl import threadpool_limits

from sewer_ray.evaluation.summary import interval
from sewer_ray.planning.goals.table import family_of
from sewer_ray.planning.network.modelling import model_network
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.scenarios import SCENARIOS
from sewer_ray.planning.search.tuning import tune
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.step import SELECTION
from sewer_ray.planning.strategies.agent import USUAL_TRUST
from sewer_ray.planning.strategies.rules import Strategy
from sewer_ray.records import synthetic
from sewer_ray.records.opening import open_inventory
from sewer_ray.training.ppo.architecture import ACTOR
from sewer_ray.training.ppo.loop import PPO
from sewer_ray.training.reach_task import ReachTask
from sewer_ray.workflows.plan.settings import PlanSettings, plan_settings

YEAR, SEED, LONG_YEARS = 2026, 0, 200
REACH_RUNS = 60_000


def main() -> None:
    settings = plan_settings()

    def town(source: object, budget: float) -> NetworkProblem:
        pipes = open_inventory(source, None, {"as_of": YEAR})
        return model_network(pipes, "weibull", settings, 50, None, budget).problem

    given = zip(sys.argv[1::2], sys.argv[2::2], strict=True)
    problems = {path: town(path, float(budget)) for path, budget in given}
    if not problems:
        problems = {name: named.problem for name, named in SCENARIOS.items()}
        breda = synthetic.synthetic_network(SEED, 25_727, with_lines=False, as_of=YEAR)
        problems["Synthetic Breda"] = town(synthetic.as_table(breda), 1e7)
    for name, problem in problems.items():
        with threadpool_limits(1):
            lookahead, agent = _tuned(problem, settings)
            long, seen = replace(problem, years=LONG_YEARS), problem.fully_observed()
            print(
                f"{name}: the agent {_excess(problem, agent, problem, lookahead)}, "
                f"over {LONG_YEARS} years {_excess(long, agent, long, lookahead)}; "
                f"the lookahead with free sight {_excess(seen, lookahead, problem, lookahead)}",
                flush=True,
            )


def _tuned(problem: NetworkProblem, settings: PlanSettings) -> tuple[Strategy, Strategy]:
    effort = settings.effort(problem).tuning_reaches
    lookaheads = family_of("lookahead", problem)
    choice = tune(lookaheads, problem, SEED, effort)
    task = ReachTask.of(problem, choice["price"])
    ppo = PPO(task, settings.training, SEED)
    ppo.advance(settings.training.updates)
    network = task.agent(ppo.architecture.network(ppo.parameters, ACTOR))
    agents = family_of("agent", problem, network).near({"trust": USUAL_TRUST, **choice})
    return lookaheads.build(**choice), agents.build(**tune(agents, problem, SEED, effort))


def _excess(
    problem: NetworkProblem, strategy: Strategy, usual: NetworkProblem, baseline: Strategy
) -> str:
    """Paired, on runs that tuned neither. They count each failure by its chance: less noise."""
    runs = range(max(6, REACH_RUNS // len(problem.reaches)))
    ours, theirs = (
        simulate(where, StrategyRuns(what, SEED, runs, SELECTION)).cost
        for where, what in ((problem, strategy), (usual, baseline))
    )
    paired = (ours - theirs) / theirs.mean()
    excess = interval(paired.mean(), paired.var(ddof=1), len(runs))
    return f"{excess.mean:+.1%} ± {excess.half_width:.1%}"


if __name__ == "__main__":
    main()
