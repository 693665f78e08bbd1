"""Fitting training to the cluster, so that nothing waits for resources that never come."""

import ray

from sewer_ray.cluster.capacity import Patience, can_grow, check_fits, cluster_total
from sewer_ray.errors import InputError
from sewer_ray.training.ppo.rollouts import shard_count
from sewer_ray.training.settings import Resources, Training

# For a few environments the round trip to a runner costs more than the sampling that it spares.
_MIN_REMOTE_STEPS = 1000


def sized(resources: Resources, training: Training) -> Resources:
    """Fill in the number of runners, refuse what the cluster cannot hold, and wait for learners'
    resources. Runners need no waiting: the driver samples until they come."""
    learner_cpus = 0 if resources.gpus else resources.learners
    runners = resources.runners
    if runners is None:
        runners = _default_runners(training, learner_cpus)
    check_fits(
        f"{runners} runners and {resources.learners} remote learners",
        {"CPU": runners + learner_cpus, "GPU": resources.gpus * max(1, resources.learners)},
        "Lower --runners, --learners or --gpus.",
    )
    if resources.learners:
        _await_free("GPU" if resources.gpus else "CPU", resources.learners)
    elif resources.gpus > cluster_total("GPU"):  # No new node would help a learner in the driver.
        raise InputError("--gpus 1 needs a GPU on this machine, or else --learners 1 or more.")
    return resources.model_copy(update={"runners": runners})


def _default_runners(training: Training, learner_cpus: int) -> int:
    if training.batch < _MIN_REMOTE_STEPS:
        return 0
    if can_grow():
        return shard_count(training)
    # A learner in the driver is busy only while the runners are idle, but leave it a core.
    cpus = cluster_total("CPU")
    spare = max(cpus - max(1, learner_cpus), min(1, cpus - learner_cpus), 0)
    return min(spare, shard_count(training))


def _await_free(resource: str, count: int) -> None:
    """RLlib would block on its learners. A reservation can be given up, and calls in nodes."""
    if ray.available_resources().get(resource, 0) >= count:
        return
    patience = Patience(f"{resource} for each learner")
    group = ray.util.placement_group([{resource: 1}] * count)
    try:
        while not group.wait(timeout_seconds=1):
            patience.check()
    finally:
        ray.util.remove_placement_group(group)
