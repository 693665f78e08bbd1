"""Training the agent that a plan or a benchmark compares."""

from dataclasses import replace

from sewer_ray.cluster.workers import Workers
from sewer_ray.planning.search.planner import Planner
from sewer_ray.planning.strategies.table import AGENT
from sewer_ray.storage.folder import Folder
from sewer_ray.training.reach_task import ReachTask
from sewer_ray.workflows.plan.settings import PlanSettings


def with_agent(
    planner: Planner, settings: PlanSettings, folder: Folder, workers: Workers
) -> Planner:
    """Train the agent if one is wanted, at the shadow price that the lookahead finds."""
    if planner.agent is not None or AGENT not in planner.policies:
        return planner
    from sewer_ray.training.trainer import train

    task = ReachTask.of(planner.problem, planner.goal.shadow_price(planner))
    if settings.resources.needs_ray:
        workers.connect()
    trained = train(
        task,
        settings.training,
        folder / "agent",
        seed=planner.seed,
        resources=settings.resources,
        label="Training the agent",
    )
    return replace(planner, agent=task.agent(trained.actor))
