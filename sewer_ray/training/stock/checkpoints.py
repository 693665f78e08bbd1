"""An RLlib checkpoint as a policy. Checkpoints are pickles, so opening one runs its code."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from ray.rllib.connectors import env_to_module
from ray.rllib.core.rl_module.rl_module import RLModule

from sewer_ray.errors import InputError
from sewer_ray.training.stock.modules import greedy_actions

_MODULE = "learner_group/learner/rl_module/default_policy"
_CONNECTORS = "env_runner/env_to_module_connector"
_ROWS = 8192

# These batch the observations and leave their values alone.
_NEUTRAL = {
    "AddObservationsFromEpisodesToBatch",
    "AddStatesFromEpisodesToBatch",
    "AddTimeDimToBatchAndZeroPad",
    "BatchIndividualItems",
    "FlattenObservations",
    "NumpyToTensor",
}


@dataclass(frozen=True, eq=False)
class CheckpointPolicy:
    """Takes the module's most likely action, or for DQN the one of the highest value."""

    module: Any
    filters: tuple[Any, ...]
    """The running means and deviations by which training scaled the observations."""

    def act(self, observations: np.ndarray) -> np.ndarray:
        (size,) = self.module.observation_space.shape
        if observations.shape[1] != size:
            raise InputError(
                f"The checkpoint was trained on {size} observed numbers, and this pipe shows "
                f"{observations.shape[1]}. Score it with the `inspection` setting it trained under."
            )
        for scale in self.filters:
            observations = scale(observations, update=False)
        parts = np.split(observations, range(_ROWS, len(observations), _ROWS))
        return np.concatenate([greedy_actions(self.module, part) for part in parts])

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled tensor holds its address, and a run folder could not know the policy again."""
        recipe = type(self.module), *self.module.get_ctor_args_and_kwargs()
        return _rebuilt, (*recipe, self.module.get_state(), self.filters)


def _rebuilt(kind: type, args: Any, kwargs: Any, state: Any, filters: Any) -> CheckpointPolicy:
    module = kind(*args, **kwargs)
    module.set_state(state)
    return CheckpointPolicy(module.eval(), filters)


def load_checkpoint(location: str) -> CheckpointPolicy:
    """Open the folder that `Algorithm.save` or Tune wrote, or one of a single `RLModule`."""
    logging.getLogger("ray.rllib").setLevel(logging.ERROR)  # It warns of its own calls.
    folder = Path(location).expanduser().resolve()
    inner = folder / _MODULE if (folder / _MODULE).is_dir() else folder
    if not any(inner.glob("module_state.*")):
        below = sorted(folder.glob("**/checkpoint_*")) if folder.is_dir() else []
        raise InputError(
            f"{location} is not an RLlib checkpoint of one policy. Give a local folder that "
            "`Algorithm.save` wrote" + (f", such as {below[-1]}." if below else ".")
        )
    try:
        module = RLModule.from_checkpoint(inner)
        connectors = _connectors(folder / _CONNECTORS)
    except Exception as error:  # Unpickling may raise anything.
        raise InputError(
            f"The checkpoint {location} cannot be opened: {error!r}. Open it with the versions of "
            "Ray and Python that wrote it, and with its own classes importable."
        ) from error
    if not isinstance(module.action_space, gym.spaces.Discrete):
        raise InputError(
            f"{location} does not choose one action for one pipe. Give a checkpoint trained on "
            "SewerPipe-v0 or SewerInspectedPipe-v0."
        )
    if module.is_stateful():
        raise InputError(
            f"{location} is recurrent, and a scored policy acts on the present observation "
            "alone. Train it without `use_lstm`."
        )
    if unknown := [each for each in connectors if type(each) is not env_to_module.MeanStdFilter]:
        raise InputError(
            f"{location} changes its observations with {type(unknown[0]).__name__}, which "
            "cannot be applied to a batch. Score a function that does so and calls the module."
        )
    return CheckpointPolicy(module.eval(), tuple(each._filters[None] for each in connectors))


def _connectors(folder: Path) -> list[Any]:
    if not folder.is_dir():
        return []
    pipeline = env_to_module.EnvToModulePipeline.from_checkpoint(folder)
    return [each for each in pipeline.connectors if type(each).__name__ not in _NEUTRAL]
