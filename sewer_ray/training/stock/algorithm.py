"""Configuring and building one of RLlib's algorithms to run in this process."""

import contextlib
import logging
import math
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import torch
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.algorithms.registry import ALGORITHMS
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

from sewer_ray.errors import InputError
from sewer_ray.settings import overlay, suggestion
from sewer_ray.training.cohort_task import CohortTask
from sewer_ray.training.jobs import hushed
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.stock.environment import TaskEnv
from sewer_ray.training.stock.modules import export
from sewer_ray.training.stock.settings import AlgorithmName, unpacked
from sewer_ray.training.task import sampling_of

_ENVIRONMENTS = 16
_CURVE_POINTS = 50

_ONE_CORE = "A stock agent trains on one core, beside the others. Leave it out"
_NOT_IN_CONFIG = {
    **dict.fromkeys(("num_env_runners", "num_learners", "num_gpus_per_learner"), _ONE_CORE),
    **dict.fromkeys(("num_gpus_per_env_runner", "num_aggregator_actors_per_learner"), _ONE_CORE),
    **dict.fromkeys(
        ("env", "env_config", "gym_env_vectorize_mode", "observation_space", "action_space"),
        "The experiment's scenario and the agent's `model` make the environment. Leave it out",
    ),
    **dict.fromkeys(("input_", "output"), "Agents learn from the simulator alone. Leave it out"),
    "evaluation_interval": "The experiment's `evaluation` scores the agent. Leave it out",
    "seed": "Use the experiment's `seed` or `seeds`",
    **dict.fromkeys(
        ("model", "hiddens"), "Only RLlib's old API stack reads it. Use `model_config`"
    ),
    "observation_filter": "Only RLlib's old API stack reads it. Use `training.inputs`",
    **dict.fromkeys(
        ("framework_str", "enable_rl_module_and_learner", "enable_env_runner_and_connector_v2"),
        "Agents train with torch on RLlib's new API stack. Leave it out",
    ),
}


def configure(
    task: PipeTask | CohortTask, name: AlgorithmName, given: Mapping[str, Any], seed: int
) -> AlgorithmConfig:
    """RLlib's defaults, with the task's discount and layers, and then the `given` settings."""
    logging.getLogger("ray.rllib").setLevel(logging.ERROR)  # It warns of its own defaults.
    training, together = task.training, sampling_of(task).together
    config = _default_config(name)
    config.environment(TaskEnv, env_config={"task": task, "seed": seed}, disable_env_checking=True)
    config.env_runners(
        num_env_runners=0,
        num_envs_per_env_runner=math.ceil(_ENVIRONMENTS / together) * together,
        gym_env_vectorize_mode="vector_entry_point",
    )
    config.learners(num_learners=0)
    config.training(gamma=task.discount)
    config.debugging(seed=seed, log_sys_usage=False)
    config.reporting(  # By steps and not by the clock, so that a seed gives one result.
        min_time_s_per_iteration=0,
        min_sample_timesteps_per_iteration=math.ceil(training.steps / _CURVE_POINTS),
    )
    layers = {
        "fcnet_hiddens": list(training.hidden),
        "fcnet_activation": training.activation,
    }
    settings = {config._translate_special_keys(k, False): v for k, v in unpacked(given).items()}
    _check_keys(config, name, settings)
    with _rllib_objections(name):
        layers = overlay(layers, settings.pop("model_config", {}))
        config.rl_module(
            model_config={"head_fcnet_activation": layers["fcnet_activation"], **layers}
        )
        config.update_from_dict(settings)
    return config


def check(config: AlgorithmConfig, name: AlgorithmName) -> None:
    """Raise `InputError` now for what would fail after training. It does not start Ray."""
    with _rllib_objections(name), hushed():
        config.validate()
        env = TaskEnv(config.env_config | {"num_envs": config.num_envs_per_env_runner})
        spaces = {"default_policy": (env.single_observation_space, env.single_action_space)}
        module = config.get_rl_module_spec(spaces=spaces, inference_only=True).build()
    export(module)


@contextlib.contextmanager
def built(config: AlgorithmConfig, name: AlgorithmName) -> Iterator[Algorithm]:
    """The algorithm, stopped when the block ends."""
    with tempfile.TemporaryDirectory(prefix="sewer-ray-") as scratch, _on_one_thread():

        class Tidy(config.algo_class):
            def _setup_logdir(self) -> None:
                self._logdir = scratch  # RLlib would leave an empty folder in the user's home.

        with _rllib_objections(name), hushed(), warnings.catch_warnings(action="ignore"):
            algorithm = Tidy(config=config)
        try:
            yield algorithm
        finally:
            algorithm.stop()


@contextlib.contextmanager
def _on_one_thread() -> Iterator[None]:
    """More would not speed up such small layers, and would reorder its sums."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _default_config(name: AlgorithmName) -> AlgorithmConfig:
    return ALGORITHMS[name.removeprefix("rllib-").upper()]()[1]


def _check_keys(config: AlgorithmConfig, name: AlgorithmName, given: Mapping[str, Any]) -> None:
    """RLlib takes any key in silence, so a misspelt one would train with the default."""
    public = (key for key in dir(config) if not key.startswith("_"))
    known = {key for key in public if not callable(getattr(type(config), key, None))}
    for key, value in given.items():
        if key not in known:
            raise InputError(
                f"config.{key} is not a setting of {name}.{suggestion(key, known)} "
                f"Use the attributes of RLlib's {type(config).__name__}."
            )
        if key in _NOT_IN_CONFIG and value != getattr(config, key):
            raise InputError(f"config.{key} cannot be set. {_NOT_IN_CONFIG[key]}.")
    model = given.get("model_config")
    for key in model if isinstance(model, Mapping) else ():
        if key not in (layers := vars(DefaultModelConfig()) | config.model_config):
            raise InputError(
                f"config.model_config.{key} is not a setting of RLlib's default model."
                f"{suggestion(key, layers)} Its layers are `fcnet_hiddens`."
            )


@contextlib.contextmanager
def _rllib_objections(name: AlgorithmName) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, KeyError, AttributeError, AssertionError, ImportError) as error:
        said = str(error).partition("\nTo suppress")[0].strip() or type(error).__name__
        raise InputError(f"RLlib cannot use this `config` for {name}: {said}") from error
