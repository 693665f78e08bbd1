"""How far a plan is from the lower bound, on 1,000 of the paper's pipes in full view.

The budget is half of what the unconstrained optimum spends on planned work in a long-run average
year, and the cost is `lifecycle`.
"""

import tempfile

import numpy as np

from sewer_ray.cluster.workers import Workers
from sewer_ray.degradation.files import load_model
from sewer_ray.exact.optimum import solve
from sewer_ray.pipe.batch import Pipes, prognosis_curve
from sewer_ray.pipe.streams import open_streams
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.reaches import whole_pipes
from sewer_ray.planning.search.bound import lower_bound
from sewer_ray.planning.search.outcomes import estimate
from sewer_ray.planning.search.planner import Planner
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.stages import Stages
from sewer_ray.workflows.plan.agent import with_agent
from sewer_ray.workflows.plan.settings import plan_settings

PIPES = 1000


def long_run_spending(scenario, model) -> float:
    """Planned euros a year for one pipe under the exact optimum, once the start is forgotten."""
    policy, curve = solve(scenario, model, ages=()).policy, prognosis_curve(model, 0.5)
    pipes = Pipes(scenario, [model], open_streams(0, members=np.arange(4000)))
    pipes.reset()
    spent = []
    for _ in range(2000):
        planned = ~pipes.failed
        spent.append(pipes.step(policy.act(pipes.observe(curve)))[planned].sum() / len(pipes))
    return float(np.mean(spent[400:]) / scenario.step_years)


def main() -> None:
    policies = ["rm", "schm", "cbm", "oldest-first", "lookahead", "agent"]
    overrides = {"inspection": None, "runs": 20, "tuning_reaches": 2000, "policies": policies}
    settings, model = plan_settings(overrides), load_model("gompertz")
    budget = long_run_spending(settings.scenario, model) * PIPES / 2
    reaches = whole_pipes((model,), np.linspace(0, 50, PIPES), 40, 200)
    problem = NetworkProblem(reaches, settings.scenario, budget, years=700)
    flat, bound = lower_bound(problem, periods=0).value, lower_bound(problem).value
    print(f"Budget: €{budget:,.0f} a year. Costs are in € per pipe, with 95% intervals.")
    print(
        f"Lower bound: {bound / PIPES:,.0f} by period, {flat / PIPES:,.0f} if constant.", flush=True
    )

    with tempfile.TemporaryDirectory() as scratch, Workers() as workers:
        effort = settings.effort(problem)
        planner = Planner(Stages(), problem, settings.compared, effort, 0, workers.map)
        planner = with_agent(planner, settings, Folder(scratch), workers)
        outcomes = planner.compare(planner.tuned_policies())
    least = min((each.forecast.cost for each in outcomes.values()), key=np.mean)
    for name, outcome in outcomes.items():
        cost, excess = (estimate((outcome.forecast.cost - base) / PIPES) for base in (0, least))
        print(
            f"{name:13}{cost.mean:9,.0f} ± {cost.ci_high - cost.mean:5,.0f}"
            f"{cost.mean * PIPES / bound - 1:8.1%} above the bound"
            f"{excess.mean:+9,.0f} ± {excess.ci_high - excess.mean:5,.0f} paired"
            f"  {outcome.tuning.choice or ''}"
        )


if __name__ == "__main__":
    main()
