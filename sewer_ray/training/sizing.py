"""Fitting training to the cluster, so that nothing waits for resources that never come."""

from collections.abc import Sequence
from dataclasses import dataclass

import ray

from sewer_ray.cluster.capacity import Patience, can_grow, check_fits, cluster_total
from sewer_ray.errors import InputError
from sewer_ray.training.jobs import TrainingJob
from sewer_ray.training.settings import Resources


@dataclass(frozen=True)
class Cores:
    """The CPUs of each live node, and of the driver's."""

    nodes: Sequence[int]
    here: int
    can_grow: bool = False

    @classmethod
    def of_cluster(cls) -> "Cores":
        live = {n["NodeID"]: int(n["Resources"].get("CPU", 0)) for n in ray.nodes() if n["Alive"]}
        here = live.get(ray.get_runtime_context().get_node_id(), 0)
        return cls(list(live.values()), here, can_grow())

    @property
    def total(self) -> int:
        return sum(self.nodes)


def remote_at_once(given: Resources, jobs: int, cores: Cores) -> int:
    """How many jobs to hand to Ray at once. With 0 they take turns in the driver."""
    if given.learners or given.gpus or not (cores.total or cores.can_grow):
        return 0
    if jobs == 1:  # The driver's node may be a head that is meant to do no work.
        return int(not cores.here and given.runners is None)
    if cores.can_grow:
        return jobs
    # Jobs that hold every CPU would leave none for the runners that they were promised.
    fit = cores.total // ((given.threads or 1) + (given.runners or 0))
    if fit < 2:
        return 0
    return fit if given.runners else jobs


def take_turns(given: Resources, jobs: Sequence[TrainingJob], cores: Cores) -> bool:
    """Whether jobs must train one at a time in the driver, to leave room for wanted runners."""
    if given.runners is not None or not cores.here or cores.total < 2:
        return False
    return any(
        (share_of(given, job, len(jobs), cores).runners or 0) < job.wanted_runners
        for job in jobs
        if job.wanted_runners
    )


def share_of(given: Resources, job: TrainingJob, jobs: int, cores: Cores) -> Resources:
    """Fill in the threads and runners of one of `jobs`. It gets spare cores only where they pay.

    `runners` stays unset if it gets none, since 0 asks for the lean way.
    """
    remote = remote_at_once(given, jobs, cores) > 0
    rivals, threads, runners = jobs if remote else 1, given.threads, given.runners
    if threads is None:
        nodes, helpers = (
            (cores.nodes, runners or job.wanted_runners) if remote else ([cores.here], 0)
        )

        def fits(count: int) -> bool:
            placed = sum(cpus // count for cpus in nodes)
            return placed >= rivals and sum(nodes) >= rivals * (count + helpers)

        threads = (
            1 if runners == 0 else max(filter(fits, range(1, job.most_threads + 1)), default=1)
        )
    if runners is None:
        # The driver holds no CPU, and its second thread learns while the runners are idle.
        held = threads if remote else max(1, 0 if given.gpus else given.learners)
        spare = max(0, cores.total // rivals - held)
        most = max(job.most_runners, job.wanted_runners)
        runners = (most if cores.can_grow else min(most, spare)) or None
    return given.model_copy(update={"threads": threads, "runners": runners})


def check_room(given: Resources, cores: Cores) -> None:
    """Refuse what the cluster cannot hold, and wait for the learners' resources.

    Runners need no waiting: each agent's own process samples until they come.
    """
    runners, learner_cpus = given.runners or 0, 0 if given.gpus else given.learners
    check_fits(
        f"{runners} runners and {given.learners} remote learners",
        {"CPU": runners + learner_cpus, "GPU": given.gpus * max(1, given.learners)},
        "Lower --runners, --learners or --gpus.",
    )
    if (given.threads or 1) > max(1, *cores.nodes) and not cores.can_grow:
        raise InputError(
            f"{given.threads} threads need a node with as many CPUs, and the largest has "
            f"{max(cores.nodes)}. Lower resources.threads."
        )
    if given.learners:
        _await_free("GPU" if given.gpus else "CPU", given.learners)
    elif given.gpus and not (cluster_total("GPU") and _has_gpu()):  # No new node would help.
        raise InputError(
            "--gpus 1 needs a GPU on this machine and a CUDA build of torch. Leave it out, or "
            "learn on another node's GPU with --learners 1."
        )


def _has_gpu() -> bool:
    import torch

    return torch.cuda.is_available()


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
