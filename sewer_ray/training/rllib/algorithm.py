"""RLlib's PPO with a training step that moves arrays from the runners to the learners."""

import logging
import tempfile
import time
from collections.abc import Iterable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from ray.rllib.algorithms.ppo import PPO, PPOConfig
from ray.rllib.core import COMPONENT_LEARNER, COMPONENT_OPTIMIZER, DEFAULT_MODULE_ID
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch
from ray.rllib.utils import metrics as names
from threadpoolctl import ThreadpoolController

from sewer_ray.cluster.capacity import cluster_total
from sewer_ray.training.ppo.architecture import CRITIC, Architecture
from sewer_ray.training.ppo.rollouts import Rollout, State, join, shard_count
from sewer_ray.training.rllib.learner import UPDATE, ArrayLearner
from sewer_ray.training.rllib.module import ActorCritic
from sewer_ray.training.rllib.runner import ArrayRunner
from sewer_ray.training.settings import Resources, Training
from sewer_ray.training.task import Task

_RUNNER_RESTARTS = 10
# Patience costs only time: the driver samples what no runner delivers, with the same result.
START_SECONDS = 60.0
SAMPLE_SECONDS = 30.0
_SLOWEST_STEPS_PER_SECOND = 20_000
_PROBE_SECONDS = 0.05  # A runner whose node is gone must not hold up every iteration.

log = logging.getLogger(__name__)


class ArrayPPOConfig(PPOConfig):
    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class=algo_class or ArrayPPO)
        self.task: Any = None
        self.training_settings = Training()
        self.runners = 0


def configure(task: Task, training: Training, seed: int, resources: Resources) -> ArrayPPOConfig:
    architecture = Architecture.of(task, training)
    config = ArrayPPOConfig()
    config.task, config.training_settings = task, training
    config.runners = resources.runners or 0
    config.environment(
        observation_space=gym.spaces.Box(-np.inf, np.inf, (task.inputs[CRITIC],)),
        action_space=gym.spaces.Discrete(len(task.initial_logits)),
    )
    config.env_runners(
        env_runner_cls=ArrayRunner,
        num_env_runners=0,  # `setup` adds them. RLlib would wait without limit for each to start.
        create_local_env_runner=True,
        merge_env_runner_states=False,
        broadcast_env_runner_states=False,
    )
    config.learners(
        learner_class=ArrayLearner,
        num_learners=resources.learners,
        num_gpus_per_learner=resources.gpus,
    )
    config.rl_module(
        rl_module_spec=RLModuleSpec(ActorCritic, model_config={"architecture": architecture})
    )
    config.fault_tolerance(
        max_num_env_runner_restarts=_RUNNER_RESTARTS,
        delay_between_env_runner_restarts_s=0.0,
        env_runner_health_probe_timeout_s=_PROBE_SECONDS,
        env_runner_restore_timeout_s=SAMPLE_SECONDS,
    )
    config.debugging(seed=seed, log_sys_usage=False)
    config._dont_auto_sync_env_runner_states = True
    return config


class ArrayPPO(PPO):
    """Each `train()` goes on to update number `stop_at`, or takes one update if it is past it."""

    @classmethod
    def get_default_config(cls) -> ArrayPPOConfig:
        return ArrayPPOConfig()

    def setup(self, config: ArrayPPOConfig) -> None:
        super().setup(config)
        self.training: Training = config.training_settings
        self.architecture = Architecture.of(config.task, self.training)
        self.parameters = self.architecture.initial(config.seed)
        self.mixture = np.full(config.task.variants, 1 / config.task.variants)
        self.states: dict[int, State | None] = dict.fromkeys(range(shard_count(self.training)))
        self.updates = self.stop_at = 0
        self.latest: dict[str, float] = {}
        """The last iteration's statistics."""
        self._threads = ThreadpoolController()
        self._remote_shards = 0
        if config.runners:
            self._start_runners(config.runners)

    @property
    def steps(self) -> int:
        return self.updates * self.training.batch

    @property
    def diverged(self) -> bool:
        return not np.isfinite(self.parameters).all()

    def training_step(self) -> None:
        first_step, cost, sample_seconds = self.steps, 0.0, 0.0
        self._remote_shards = 0
        # The matrices are too small for threads, and one thread keeps sums in one order.
        with self._threads.limit(limits=1):
            while self.steps == first_step or (self.updates < self.stop_at and not self.diverged):
                started = time.perf_counter()
                rollouts = self._sample()
                sample_seconds += time.perf_counter() - started
                batch = SampleBatch(join(rollouts))
                learned = self.learner_group.update(
                    batch=MultiAgentBatch({DEFAULT_MODULE_ID: batch}, self.training.batch),
                    timesteps={UPDATE: self.updates},
                )[0]
                self.parameters = learned["parameters"].copy()
                self.states = {rollout.shard: rollout.state for rollout in rollouts}
                self.updates += 1
                cost += sum(rollout.cost for rollout in rollouts)
        sampled = self.steps - first_step
        self.latest = {
            "cost_per_decision": cost / sampled,
            "sample_seconds": sample_seconds,
            "remote_share": self._remote_shards
            / (sampled / self.training.batch * len(self.states)),
            **learned["statistics"],
        }
        self.metrics.log_dict(self.latest, key=names.LEARNER_RESULTS, window=1)
        lifetime = (names.ENV_RUNNER_RESULTS, names.NUM_ENV_STEPS_SAMPLED_LIFETIME)
        self.metrics.log_value(lifetime, sampled, reduce="lifetime_sum")

    def snapshot(self) -> dict[str, np.ndarray]:
        """All that resuming needs, as plain arrays. RLlib's own checkpoints are pickles."""
        component = f"{COMPONENT_LEARNER}/{COMPONENT_OPTIMIZER}"
        learner = self.learner_group.get_state(components=component)[COMPONENT_LEARNER]
        arrays = {"updates": np.array(self.updates), "mixture": self.mixture}
        for shard, state in self.states.items():
            arrays |= {f"shard{shard}.{name}": array for name, array in (state or {}).items()}
        return arrays | learner[COMPONENT_OPTIMIZER]

    def resume(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.learner_group.set_state({COMPONENT_LEARNER: {COMPONENT_OPTIMIZER: dict(arrays)}})
        self.parameters, self.mixture = arrays["parameters"], arrays["mixture"]
        self.updates = int(arrays["updates"])
        for shard in self.states:
            prefix = f"shard{shard}."
            own = {n.removeprefix(prefix): a for n, a in arrays.items() if n.startswith(prefix)}
            self.states[shard] = own or None

    def cleanup(self) -> None:
        # RLlib would wait for every runner to answer, even one with no node left to run on.
        self.env_runner_group.reset([])
        super().cleanup()
        self._scratch.cleanup()

    def _setup_logdir(self) -> None:
        # RLlib would leave an empty folder in the user's home for every agent.
        self._scratch = tempfile.TemporaryDirectory(prefix="sewer-ray-")
        self._logdir = self._scratch.name

    def _start_runners(self, count: int) -> None:
        """Wait a while for those that the live nodes can hold. The rest join when they come."""
        group = self.env_runner_group
        group.add_workers(count)
        self._set_aside(group.healthy_env_runner_ids())
        learner_cpus = 0 if self.config.num_gpus_per_learner else self.config.num_learners
        deadline = time.monotonic() + START_SECONDS
        while time.monotonic() < deadline:
            group.probe_unhealthy_env_runners(timeout_seconds=0.5)
            if group.num_healthy_remote_workers() >= min(
                count, cluster_total("CPU") - learner_cpus
            ):
                break
            time.sleep(0.1)  # A probe of a runner that cannot start returns at once.

    def _set_aside(self, runners: Iterable[int]) -> None:
        """RLlib probes such runners before each iteration, and takes back those that answer."""
        for runner in runners:
            self.env_runner_group._worker_manager.set_actor_state(runner, healthy=False)

    def _sample(self) -> list[Rollout]:
        """One rollout per shard. What a runner fails to deliver, the driver samples itself."""
        request = {"parameters": self.parameters, "mixture": self.mixture, "update": self.updates}
        shards = list(self.states.items())
        runners = self.env_runner_group.healthy_env_runner_ids()[: len(shards)]
        delivered: list[list[Any]] = []
        if runners:
            delivered = self.env_runner_group.foreach_env_runner(
                "sample",
                kwargs=[
                    {**request, "states": dict(shards[turn :: len(runners)])}
                    for turn in range(len(runners))
                ],
                remote_worker_ids=runners,
                local_env_runner=False,
                timeout_seconds=SAMPLE_SECONDS + self.training.batch / _SLOWEST_STEPS_PER_SECOND,
            )
        rollouts = {rollout.shard: rollout for each in delivered for rollout in each}
        self._remote_shards += len(rollouts)
        if missing := {shard: state for shard, state in shards if shard not in rollouts}:
            if runners:
                log.warning("A rollout worker was lost. Its share is sampled again.")
                # RLlib would go on asking one that hangs, or that waits for a node to restart on.
                self._set_aside(r for turn, r in enumerate(runners) if shards[turn][0] in missing)
            rollouts |= {r.shard: r for r in self.env_runner.sample(**request, states=missing)}
        return [rollouts[shard] for shard, _ in shards]
