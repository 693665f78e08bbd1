"""RLlib's PPO with a training step that moves arrays from the runners to the learners."""

import logging
import tempfile
import time
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from ray.rllib.algorithms.ppo import PPO
from ray.rllib.core import (
    COMPONENT_LEARNER,
    COMPONENT_LEARNER_GROUP,
    COMPONENT_OPTIMIZER,
    COMPONENT_RL_MODULE,
    DEFAULT_MODULE_ID,
)
from ray.rllib.env.env_runner_group import EnvRunnerGroup
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch
from ray.rllib.utils import metrics as names

from sewer_ray.cluster.capacity import cluster_total
from sewer_ray.errors import InputError
from sewer_ray.policies.base import Policy
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.ppo.gradients import STATISTICS
from sewer_ray.training.ppo.loop import Metrics, UpdateLoop
from sewer_ray.training.ppo.rollouts import Position, Rollout
from sewer_ray.training.rllib.config import ON_A_COHORT, SAMPLE_SECONDS, ArrayPPOConfig
from sewer_ray.training.rllib.learner import UPDATE
from sewer_ray.training.task import sampling_of

# Patience costs only time: this process samples what no runner delivers, with the same result.
START_SECONDS = 60.0
_SLOWEST = 50  # Times the usual time of sampling.
_SAMPLING = "sampling"
_RLLIB_NAMES = {"value_loss": "vf_loss", "approximate_kl": "mean_kl_loss"}

log = logging.getLogger(__name__)


class ArrayPPO(UpdateLoop, PPO):
    """Each `train()` takes one update, or goes on to update number `stop_at` if that is later.

    The learning rate decays over the config's `steps`, so a result says `done` from then on.
    """

    eval_env_runner_group: EnvRunnerGroup | None

    @classmethod
    def get_default_config(cls) -> ArrayPPOConfig:
        return ArrayPPOConfig()

    def setup(self, config: ArrayPPOConfig) -> None:
        self.begin(config.get_task(), config.training_settings)
        self.stop_at = 0
        super().setup(config)
        if config.late_env_runners:
            self.env_runner_group.add_workers(config.late_env_runners)
            self._set_aside(
                self.env_runner_group.healthy_env_runner_ids()[config.num_env_runners :]
            )

    @property
    def parameters(self) -> np.ndarray:
        return self._optimiser_state()["parameters"]

    @property
    def policy(self) -> Policy:
        """The greedy policy as it is now, for `sewer_ray.evaluate` or `sewer_ray.benchmark`."""
        if not hasattr(self.task, "agent"):
            raise InputError("This algorithm trains on a task of its own. Use get_module().")
        return self.task.agent(self.architecture.actor(self.parameters))

    def advance(self, updates: int) -> None:
        """Go on until that many updates are done in all, or training diverges."""
        self.stop_at = updates
        self.train()

    def step(self) -> dict[str, Any]:
        return super().step() | {"done": self.updates >= self.training.updates}

    def training_step(self) -> None:
        self.take_updates(max(self.stop_at, self.updates + 1))
        self.env_runner.module.load(self.parameters)
        if self.recent:
            self._log_metrics(len(self.recent) * self.training.batch)

    def learn_batch(self, columns: dict[str, np.ndarray]) -> tuple[np.ndarray, Metrics]:
        batch = MultiAgentBatch({DEFAULT_MODULE_ID: SampleBatch(columns)}, self.training.batch)
        learned = self.learner_group.update(batch=batch, timesteps={UPDATE: self.updates})[0]
        return learned["parameters"].copy(), learned["statistics"]

    def set_weights(self, weights: Mapping[str, Any]) -> None:
        """RLlib's own goes on to call a method that only the old API stack's runners have."""
        self.set_state(
            {COMPONENT_LEARNER_GROUP: {COMPONENT_LEARNER: {COMPONENT_RL_MODULE: weights}}}
        )

    def get_state(self, components: Any = None, *, not_components: Any = None, **more: Any) -> Any:
        state = super().get_state(components, not_components=not_components, **more)
        if self._check_component(_SAMPLING, components, not_components):
            state[_SAMPLING] = self.position.to_arrays()
        return state

    def set_state(self, state: Mapping[str, Any]) -> None:
        super().set_state(state)
        if _SAMPLING in state:
            self.position = self.position.restored(state[_SAMPLING])

    def snapshot(self) -> dict[str, np.ndarray]:
        """All that resuming needs, as plain arrays. RLlib's own checkpoints are pickles."""
        return self.position.to_arrays() | self._optimiser_state()

    def resume(self, arrays: Mapping[str, np.ndarray]) -> None:
        learner = {COMPONENT_LEARNER: {COMPONENT_OPTIMIZER: dict(arrays)}}
        self.set_state({COMPONENT_LEARNER_GROUP: learner, _SAMPLING: arrays})

    def await_runners(self) -> int:
        """Wait a while for the late runners that the live nodes can hold, and count those up."""
        group, config = self.env_runner_group, self.config
        learner_cpus = 0 if config.num_gpus_per_learner else config.num_learners
        deadline = time.monotonic() + START_SECONDS
        while time.monotonic() < deadline:
            group.probe_unhealthy_env_runners(timeout_seconds=0.5)
            room = cluster_total("CPU") - learner_cpus
            if group.num_healthy_remote_workers() >= min(config.late_env_runners, room):
                break
            time.sleep(0.1)  # A probe of a runner that cannot start returns at once.
        return group.num_healthy_remote_workers()

    def cleanup(self) -> None:
        # RLlib would wait for every runner to answer, even one with no node left to run on.
        self.env_runner_group.reset([])
        super().cleanup()
        self._scratch.cleanup()

    def _setup_logdir(self) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="sewer-ray-")
        if self._storage:
            super()._setup_logdir()
        else:  # Outside Tune, RLlib would leave an empty folder in the user's home.
            self._logdir = self._scratch.name

    def _before_evaluate(self) -> None:
        """Without `evaluation_interval` RLlib would ask a training runner for episodes."""
        if self.config.on_a_cohort:
            raise InputError(ON_A_COHORT)
        if self.config.env is None:
            raise InputError("Evaluation needs an environment. Call config.environment(…).")
        if self.eval_env_runner_group is None:
            config = self.evaluation_config
            creator = self._get_env_id_and_creator(config.env, config)[1]
            self.eval_env_runner_group = EnvRunnerGroup(env_creator=creator, config=config)

    def _log_metrics(self, sampled: int) -> None:
        """The return is that of an episode of the environment, at this iteration's mean cost."""
        task, latest = self.task, self.latest
        decisions, unit = task.decisions, task.cost_unit
        if isinstance(task, PipeTask):
            decisions, unit = task.scenario.decisions, task.scenario.reward_divisor
        learned = {_RLLIB_NAMES.get(k, k): latest[k] for k in (*STATISTICS, "learning_rate")}
        self.metrics.log_dict(learned, key=(names.LEARNER_RESULTS, DEFAULT_MODULE_ID), window=1)
        cost = latest["cost_per_decision"]
        episodes = {
            names.EPISODE_RETURN_MEAN: -cost * decisions / unit,
            names.EPISODE_LEN_MEAN: decisions,
            "cost_per_decision": cost,
        }
        self.metrics.log_dict(episodes, key=names.ENV_RUNNER_RESULTS, window=1)
        for lifetime in (
            (names.ENV_RUNNER_RESULTS, names.NUM_ENV_STEPS_SAMPLED_LIFETIME),
            (names.LEARNER_RESULTS, names.ALL_MODULES, names.NUM_ENV_STEPS_TRAINED_LIFETIME),
        ):
            self.metrics.log_value(lifetime, sampled, reduce="lifetime_sum")

    def _optimiser_state(self) -> dict[str, np.ndarray]:
        component = f"{COMPONENT_LEARNER}/{COMPONENT_OPTIMIZER}"
        state = self.learner_group.get_state(components=component)
        return state[COMPONENT_LEARNER][COMPONENT_OPTIMIZER]

    def _set_aside(self, runners: Iterable[int]) -> None:
        """RLlib probes such runners before each iteration, and takes back those that answer."""
        for runner in runners:
            self.env_runner_group._worker_manager.set_actor_state(runner, healthy=False)

    def sample_batch(self, parameters: np.ndarray) -> list[Rollout]:
        """This process takes a share, and what a runner fails to deliver."""
        at, shards = self.position, list(self.position.states)
        runners = self.env_runner_group.healthy_env_runner_ids()[: len(shards)]
        turns, step_seconds = len(runners) + 1, max(sampling_of(self.task).step_seconds, 1e-6)
        shares = [at.of_shards(shards[turn::turns]) for turn in range(turns)]

        def sample_here(share: Position) -> list[Rollout]:
            return self.env_runner.sample(
                parameters=parameters, at=share, threads=self.config.threads
            )

        if not runners:
            return sample_here(at)
        # The requests leave first, or they would wait for Python's lock while this process samples.
        group, tag = self.env_runner_group, f"update {at.updates}"
        requests = [{"parameters": parameters, "at": share} for share in shares[:-1]]
        group.foreach_env_runner_async("sample", tag, kwargs=requests, remote_worker_ids=runners)
        here = sample_here(shares[-1])
        patience = SAMPLE_SECONDS + self.training.batch * step_seconds * _SLOWEST
        delivered = group.fetch_ready_async_reqs(tags=tag, timeout_seconds=patience)
        there = [rollout for _, each in delivered for rollout in each]
        rollouts = {rollout.shard: rollout for rollout in (*there, *here)}
        if missing := [shard for shard in shards if shard not in rollouts]:
            log.warning("A rollout worker was lost. Its share is sampled again.")
            # RLlib would go on asking one that hangs, or that waits for a node to restart on.
            self._set_aside(r for turn, r in enumerate(runners) if shards[turn] in missing)
            rollouts |= {rollout.shard: rollout for rollout in sample_here(at.of_shards(missing))}
        return [rollouts[shard] for shard in shards]
