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
from sewer_ray.pipe.observation import INSPECTED_SIZE
from sewer_ray.planning.strategies.user import SHARED_SIZE
from sewer_ray.training.stock.modules import distribution_inputs, greedy_actions

_MODULES = "learner_group/learner/rl_module"
_CONNECTORS = "env_runner/env_to_module_connector"
_ROWS = 8192

# These batch the observations and leave their values alone.
_NEUTRAL = {
    "AddObservationsFromEpisodesToBatch",
    "AddStatesFromEpisodesToBatch",
    "AddTimeDimToBatchAndZeroPad",
    "AgentToModuleMapping",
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

    @property
    def for_cohorts(self) -> bool:
        """A reach's tenth number is its length, where a single pipe has a chance or nothing."""
        highest = self.module.observation_space.high
        return len(highest) > INSPECTED_SIZE and bool(highest[INSPECTED_SIZE] > 1)

    def act(self, observations: np.ndarray) -> Any:
        (size,), space = self.module.observation_space.shape, self.module.action_space
        if is_central := isinstance(_choices_of(space), gym.spaces.MultiDiscrete):
            observations = np.append(
                observations[:, :-SHARED_SIZE], observations[0, -SHARED_SIZE:]
            )[None]
        if observations.shape[1] != size:
            raise InputError(
                f"The checkpoint was trained on {size} observed numbers, and is now shown "
                f"{observations.shape[1]}. Score it with the settings that it trained under."
            )
        for scale in self.filters:
            observations = scale(observations, update=False)
        if isinstance(space, gym.spaces.Discrete):
            parts = np.split(observations, range(_ROWS, len(observations), _ROWS))
            return np.concatenate([greedy_actions(self.module, part) for part in parts])
        # RLlib lays out the actions' logits, then any priorities' means and their deviations.
        counts = _choices_of(space).nvec if is_central else [_choices_of(space).n]
        logits, rest = np.split(distribution_inputs(self.module, observations), [sum(counts)], 1)
        actions = logits.reshape(-1, counts[0]).argmax(axis=1)
        return {
            "action": actions,
            "priority": rest[:, : len(counts)].ravel() if rest.size else None,
        }

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled tensor holds its address, and a run folder could not know the policy again."""
        recipe = type(self.module), *self.module.get_ctor_args_and_kwargs()
        return _rebuilt, (*recipe, self.module.get_state(), self.filters)


def _choices_of(space: Any) -> Any:
    """The space of the actions themselves, without the priorities of `ranked=True`."""
    is_ranked = isinstance(space, gym.spaces.Dict) and list(space) == ["action", "priority"]
    return space["action"] if is_ranked else space


def _rebuilt(kind: type, args: Any, kwargs: Any, state: Any, filters: Any) -> CheckpointPolicy:
    module = kind(*args, **kwargs)
    module.set_state(state)
    return CheckpointPolicy(module.eval(), filters)


def load_checkpoint(location: str) -> CheckpointPolicy:
    """Open the folder that `Algorithm.save` or Tune wrote, or one of a single `RLModule`."""
    logging.getLogger("ray.rllib").setLevel(logging.ERROR)  # It warns of its own calls.
    folder = Path(location).expanduser().resolve()
    modules = [state.parent for state in folder.glob(f"{_MODULES}/*/module_state.*")]
    inner = modules[0] if len(modules) == 1 else folder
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
    if not isinstance(
        _choices_of(module.action_space), gym.spaces.Discrete | gym.spaces.MultiDiscrete
    ):
        raise InputError(
            f"{location} does not choose actions for pipes. Give a checkpoint that was trained on "
            "one of sewer-ray's environments."
        )
    if module.is_stateful():
        raise InputError(
            f"{location} is recurrent, and a scored policy acts on the present observation "
            "alone. Train it without `use_lstm`."
        )
    if any(len(getattr(each, "_filters", ())) > 1 for each in connectors):
        raise InputError(
            f"{location} scales each agent's observations apart, so it fits no other network. "
            "Train it without MeanStdFilter."
        )
    if unknown := [each for each in connectors if type(each) is not env_to_module.MeanStdFilter]:
        raise InputError(
            f"{location} changes its observations with {type(unknown[0]).__name__}, which "
            "cannot be applied to a batch. Score a function that does so and calls the module."
        )
    return CheckpointPolicy(
        module.eval(), tuple(next(iter(each._filters.values())) for each in connectors)
    )


def _connectors(folder: Path) -> list[Any]:
    if not folder.is_dir():
        return []
    pipeline = env_to_module.EnvToModulePipeline.from_checkpoint(folder)
    return [each for each in pipeline.connectors if type(each).__name__ not in _NEUTRAL]
