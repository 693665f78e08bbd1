"""RLlib's way of stating `Training`: it takes what applies, and refuses what would do nothing."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, Self

from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.callbacks.callbacks import RLlibCallback
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
from ray.rllib.utils import force_list
from ray.util import log_once

from sewer_ray.degradation.files import load_model
from sewer_ray.envs.cohort_arguments import problem_of
from sewer_ray.errors import InputError
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.settings import validate
from sewer_ray.training import cohort_task
from sewer_ray.training.cohort_task import CohortTask
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.ppo.architecture import Architecture
from sewer_ray.training.ppo.gradients import MAX_GRADIENT_NORM, VALUE_WEIGHT
from sewer_ray.training.rllib.learner import ArrayLearner
from sewer_ray.training.rllib.module import ActorCritic
from sewer_ray.training.rllib.runner import ArrayRunner
from sewer_ray.training.settings import Resources, Training, is_no_prognosis
from sewer_ray.training.task import Task

SAMPLE_SECONDS = 30.0
ON_A_COHORT = (
    "RLlib's evaluation cannot rank a cohort's jobs as our agent does. Leave out "
    "evaluation_interval, and give `algorithm.policy` to sewer_ray.benchmark."
)
_RUNNER_RESTARTS = 10
_PROBE_SECONDS = 0.05  # A runner whose node is gone must not hold up every iteration.

_SEEN, _HIDDEN = "SewerPipe-v0", "SewerInspectedPipe-v0"
_COHORTS = ("SewerCohort-v0", "SewerCohortAgents-v0")
_ATTRIBUTES = {key: key for key in Training.model_fields if key != "preset"} | {
    "learning_rate": "lr",
    "gae_lambda": "lambda_",
    "clip": "clip_param",
    "entropy": "entropy_coeff",
    "epochs": "num_epochs",
    "minibatch": "minibatch_size",
    "steps_per_update": "train_batch_size",
}
"""The attribute that holds each key of `Training`. Where RLlib has a name for it, it is that."""
_MODEL_KEYS = {"fcnet_hiddens": "hidden", "fcnet_activation": "activation"}
_FIXED = (
    *("use_critic", "use_gae", "use_kl_loss", "kl_coeff", "kl_target", "vf_loss_coeff"),
    *("vf_clip_param", "grad_clip", "grad_clip_by", "shuffle_batch_per_epoch", "optimizer"),
    *("lr_schedule", "entropy_coeff_schedule", "model", "framework_str", "input_", "output"),
    *("num_envs_per_env_runner", "rollout_fragment_length", "batch_mode", "explore"),
    *("clip_rewards", "observation_filter", "create_local_env_runner", "_rl_module_spec"),
    *("_env_to_module_connector", "_module_to_env_connector", "_learner_connector"),
    *("enable_rl_module_and_learner", "enable_env_runner_and_connector_v2", "is_multi_agent"),
)
"""RLlib's settings that `ArrayPPO` cannot follow."""
_EPISODE_EVENTS = (
    *("on_environment_created", "on_episode_created", "on_episode_start", "on_episode_step"),
    *("on_episode_end", "on_sample_end"),
)


class ArrayPPOConfig(PPOConfig):
    """The configuration of `ArrayPPO`. Its defaults are the `fast` preset's.

    >>> config = ArrayPPOConfig().environment("SewerPipe-v0", env_config={"model": "gompertz"})
    >>> algorithm = config.training(lr=3e-3, steps=1_000_000).build_algo()

    `training` takes RLlib's names for PPO's settings, and every key of an experiment's `training`.
    On `SewerCohort-v0` the defaults are a cohort's, and `env_config` also takes `lookahead` and
    `price`, as an experiment's agent does.
    """

    def __init__(self, algo_class: type | None = None) -> None:
        from sewer_ray.training.rllib.algorithm import ArrayPPO

        super().__init__(algo_class=algo_class or ArrayPPO)
        self.task: Task | None = None
        """To train on in place of an environment."""
        self.start: Perceptron | None = None
        """An actor to go on from."""
        self.threads = 1
        self.late_env_runners = 0
        """Runners that join when they can. RLlib waits without limit for `num_env_runners`."""
        self._frozen_task: Task | None = None
        self._cohort_task: tuple[str, CohortTask] | None = None
        self._chosen: set[str] = set()
        """The attributes that `training` was given, which a cohort's defaults leave alone."""
        self._preset = "fast"
        for key, attribute in _ATTRIBUTES.items():
            setattr(self, attribute, Training.model_fields[key].default)
        self.use_kl_loss, self.vf_clip_param = False, float("inf")
        self.vf_loss_coeff, self.grad_clip = VALUE_WEIGHT, MAX_GRADIENT_NORM
        self.env_runners(
            env_runner_cls=ArrayRunner,
            num_env_runners=0,
            merge_env_runner_states=False,
            broadcast_env_runner_states=False,
        )
        self.fault_tolerance(
            max_num_env_runner_restarts=_RUNNER_RESTARTS,
            delay_between_env_runner_restarts_s=0.0,
            env_runner_health_probe_timeout_s=_PROBE_SECONDS,
            env_runner_restore_timeout_s=SAMPLE_SECONDS,
        )
        self.debugging(seed=0, log_sys_usage=False)
        self._dont_auto_sync_env_runner_states = True

    @classmethod
    def of(cls, task: Task, training: Training, seed: int, resources: Resources) -> Self:
        config = cls().training(**dict(training)).debugging(seed=seed)
        # RLlib calls a late runner unhealthy when it joins. We report a real loss ourselves.
        config.debugging(log_level="CRITICAL")
        config.task, config.late_env_runners = task, resources.runners or 0
        config.resources(threads=resources.threads or 1)
        return config.learners(num_learners=resources.learners, num_gpus_per_learner=resources.gpus)

    def training(self, **settings: Any) -> Self:
        self.preset = settings.pop("preset", self.preset)
        self._chosen = self._chosen | {_ATTRIBUTES.get(key, key) for key in settings}
        for key in settings.keys() & _ATTRIBUTES.keys():
            setattr(self, _ATTRIBUTES[key], settings.pop(key))
        return super().training(**settings)

    def resources(self, *, threads: int | None = None, **settings: Any) -> Self:
        """`threads` is the cores on which the algorithm's own process samples and learns."""
        if threads is not None:
            self.threads = self.num_cpus_for_main_process = threads
        return super().resources(**settings)

    @property
    def preset(self) -> str:
        return self._preset

    @preset.setter
    def preset(self, name: str) -> None:
        """What has been set to other than the present preset's value stays."""
        old, new = (
            validate(Training, {"preset": p}, "ArrayPPOConfig") for p in (self._preset, name)
        )
        self._preset = name
        for key, attribute in _ATTRIBUTES.items():
            if getattr(self, attribute) == getattr(old, key):
                setattr(self, attribute, getattr(new, key))

    @property
    def on_a_cohort(self) -> bool:
        return self.task is None and self.env in _COHORTS

    @property
    def training_settings(self) -> Training:
        """As they are used. A cohort rounds the sizes to whole runs."""
        return self.get_task().training if self.on_a_cohort else self._given_training()  # type: ignore[attr-defined]

    def _given_training(self) -> Training:
        values = {key: getattr(self, attribute) for key, attribute in _ATTRIBUTES.items()}
        for key, usual in cohort_task.TRAINING.items() if self.on_a_cohort else ():
            untouched = values[key] == Training.model_fields[key].default
            if untouched and _ATTRIBUTES[key] not in self._chosen:
                values[key] = usual
        if self._train_batch_size_per_learner is not None:
            values["steps_per_update"] = self.total_train_batch_size
        model = self._given_model_config()
        values |= {key: model[theirs] for theirs, key in _MODEL_KEYS.items() if theirs in model}
        return validate(Training, {"preset": self.preset, **values}, "ArrayPPOConfig")

    def get_task(self) -> Task:
        if self._is_frozen and self._frozen_task:  # A remote runner may lack the model's file.
            return self._frozen_task
        if self.task is not None:
            return self.task
        if self.on_a_cohort:
            return self._cohort()
        if self.env not in (_SEEN, _HIDDEN):
            raise InputError(
                f"ArrayPPO steps the simulator itself, and cannot train on {self.env!r}. "
                f"Give {_SEEN}, {_HIDDEN} or {_COHORTS[0]}, or call sewer_ray.train(env=…)."
            )
        given = dict(self.env_config)
        model, prognosis = load_model(given.pop("model", "weibull")), given.pop("prognosis", None)
        if self.env == _HIDDEN:
            given["inspection"] = given.get("inspection") or {}
        seen = None if is_no_prognosis(prognosis) else load_model(prognosis or model)
        scenario = validate(Scenario, given, "ArrayPPO's env_config").for_models([model])
        return PipeTask(scenario, (model,), seen, self.training_settings)

    def _cohort(self) -> CohortTask:
        """RLlib asks often, and reading the cohort and finding its price take seconds."""
        given, training = dict(self.env_config), self._given_training()
        key = repr(given)
        if self._cohort_task is None or self._cohort_task[0] != key:
            price, guided = given.pop("price", None), given.pop("lookahead", True)
            given.pop("ranked", None)  # Our agent always ranks its jobs.
            self._cohort_task = (key, CohortTask.of(problem_of(given), training, price, guided))
        return dataclasses.replace(self._cohort_task[1], training=training)

    def freeze(self) -> None:
        if not self._is_frozen:
            self._frozen_task = self.get_task()
        super().freeze()

    def validate(self) -> None:
        if not self.in_evaluation and (ignored := list(self._ignored())):
            raise InputError(
                f"ArrayPPO would ignore {', '.join(ignored)}. Leave that out, or use RLlib's own "
                "PPOConfig. Episodes' callbacks run only in evaluation: set evaluation_interval."
            )
        if self.on_a_cohort and self.evaluation_interval:
            raise InputError(ON_A_COHORT)
        self.training_settings  # noqa: B018  Reading it checks it.
        log_once("ArrayPPO_on_new_api_stack")  # Or RLlib warns of the only stack that we have.
        AlgorithmConfig.validate(self)  # PPOConfig's checks are of RLlib's own sampling.

    def get_default_rl_module_spec(self) -> RLModuleSpec:
        task = self.get_task()
        architecture = Architecture.of(task, self.training_settings)
        return RLModuleSpec(ActorCritic, model_config={"architecture": architecture, "task": task})

    def get_default_learner_class(self) -> type:
        return ArrayLearner

    def get_evaluation_config_object(self) -> Any:
        """Evaluation is RLlib's own, on the Gymnasium environment, and by default greedy."""
        config = super().get_evaluation_config_object()
        if config is not None:
            config.env_runner_cls = SingleAgentEnvRunner
            config.explore = dict(self.evaluation_config or {}).get("explore", False)
        return config

    def _given_model_config(self) -> dict[str, Any]:
        given, usual = self._model_config, dataclasses.asdict(DefaultModelConfig())
        if isinstance(given, Mapping):
            return dict(given)
        return {k: v for k, v in dataclasses.asdict(given).items() if v != usual[k]}

    def _ignored(self) -> Iterator[str]:
        usual = ArrayPPOConfig()
        yield from (key.strip("_") for key in _FIXED if getattr(self, key) != getattr(usual, key))
        model = self._given_model_config()
        model_keys = model.keys() - _MODEL_KEYS.keys()
        yield from (key for key in sorted(model_keys) if key != "vf_share_layers" or model[key])
        if not self.evaluation_interval:
            for event in _EPISODE_EVENTS:
                inherited = getattr(RLlibCallback, event)
                own = (getattr(c, event, inherited) for c in force_list(self.callbacks_class))
                if getattr(self, f"callbacks_{event}") or any(
                    each is not inherited for each in own
                ):
                    yield f"the callback {event}"
