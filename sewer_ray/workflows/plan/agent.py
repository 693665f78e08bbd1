"""Training the agent that a plan or a benchmark compares."""

from dataclasses import replace

from sewer_ray.cluster.workers import Workers
from sewer_ray.planning.search.planner import Planner
from sewer_ray.planning.strategies.table import AGENT
from sewer_ray.storage.folder import Folder
from sewer_ray.training import cohort_task, reach_task
from sewer_ray.training.settings import Training
from sewer_ray.workflows.plan.settings import PlanSettings


def with_agent(
    planner: Planner,
    settings: PlanSettings,
    folder: Folder,
    workers: Workers,
    *,
    on_whole_cohorts: bool = False,
) -> Planner:
    """Train the agent if one is wanted: the quick one, or the one that `train` gives a cohort."""
    if planner.agent is not None or AGENT not in planner.policies:
        return planner
    from sewer_ray.training.trainer import train

    training = settings.training
    task: cohort_task.CohortTask | reach_task.ReachTask
    if on_whole_cohorts:
        usual = Training.model_validate(reach_task.TRAINING)
        changed = {key: value for key, value in training if value != getattr(usual, key)}
        wanted = Training.model_validate(cohort_task.TRAINING | changed)
        task = cohort_task.CohortTask.of(planner.problem, wanted)
        training = task.training
    else:
        task = reach_task.ReachTask.of(planner.problem, planner.goal.shadow_price(planner))
    if settings.resources.needs_ray:
        workers.connect()
    trained = train(
        task,
        training,
        folder / "agent",
        seed=planner.seed,
        resources=settings.resources,
        label="Training the agent",
    )
    return replace(planner, agent=task.agent(trained.actor))
