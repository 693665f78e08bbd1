"""Fitting training to the cluster, so that nothing waits for resources that never come."""

import time

import ray

from sewer_ray.cluster.connection import cluster_total
from sewer_ray.errors import InputError, RunError
from sewer_ray.training.ppo.rollouts import shard_count
from sewer_ray.training.settings import Resources, Training

WAIT_SECONDS = 60.0
# For a few environments the round trip to a runner costs more than the sampling that it spares.
_MIN_REMOTE_STEPS = 1000


def sized(resources: Resources, training: Training) -> Resources:
    """Fill in the number of runners, and refuse what the cluster cannot hold."""
    learner_cpus = 0 if resources.gpus else resources.learners
    cpus, gpus = cluster_total("CPU"), cluster_total("GPU")
    runners = resources.runners
    if runners is None:
        # A learner in the driver is busy only while the runners are idle, but leave it a core.
        spare = max(cpus - max(1, learner_cpus), min(1, cpus - learner_cpus), 0)
        runners = min(spare, shard_count(training)) if training.batch >= _MIN_REMOTE_STEPS else 0
    needed = {"CPU": runners + learner_cpus, "GPU": resources.gpus * max(1, resources.learners)}
    if needed["CPU"] > cpus or needed["GPU"] > gpus:
        raise InputError(
            f"{runners} runners and {resources.learners} remote learners need {needed['CPU']} CPUs "
            f"and {needed['GPU']} GPUs, and the cluster has {cpus} and {gpus}. "
            "Lower --runners, --learners or --gpus."
        )
    deadline = time.monotonic() + WAIT_SECONDS
    while any(ray.available_resources().get(name, 0) < count for name, count in needed.items()):
        if time.monotonic() > deadline:
            raise RunError(
                f"Other jobs have held the {needed['CPU']} CPUs or {needed['GPU']} GPUs that "
                f"training needs for {WAIT_SECONDS:.0f} s. Wait for them, or lower --runners."
            )
        time.sleep(0.2)
    return resources.model_copy(update={"runners": runners})
