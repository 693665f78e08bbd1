"""An RLlib checkpoint as a policy. Checkpoints are pickles, so opening one runs its code."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any, Self

import gymnasium as gym
import numpy as np
import tree
from ray.rllib.connectors import env_to_module
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.rl_module import RLModule

from sewer_ray.errors import InputError
from sewer_ray.pipe.observation import INSPECTED_SIZE
from sewer_ray.planning.strategies.user import SHARED_SIZE
from sewer_ray.training.stock.modules import greedy, infer

_MODULES = "learner_group/learner/rl_module"
_CONNECTORS = "env_runner/env_to_module_connector"
_ROWS = 8192
_MASK = "action_mask"

log = logging.getLogger(__name__)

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


@dataclass(eq=False)
class CheckpointPolicy:
    """Takes the module's most likely action, or for DQN the one of the highest value."""

    module: Any
    filters: tuple[Any, ...]
    """The running means and deviations by which training scaled the observations."""

    @property
    def for_cohorts(self) -> bool:
        """A reach's tenth number is its length, where a single pipe has a chance or nothing."""
        highest = np.ravel(getattr(_unmasked(self.module.observation_space), "high", ()))
        return len(highest) > INSPECTED_SIZE and bool(highest[INSPECTED_SIZE] > 1)

    def act(self, observations: Any) -> Any:
        space = self.module.action_space
        if is_central := isinstance(_choices_of(space), gym.spaces.MultiDiscrete):
            observations = np.append(
                observations[:, :-SHARED_SIZE], observations[0, -SHARED_SIZE:]
            )[None]
        observations = _as_trained(observations, self.module.observation_space)
        for scale in self.filters:
            observations = scale(observations, update=False)
        outputs = self._infer(observations)
        if isinstance(space, gym.spaces.Discrete):
            return greedy(outputs)
        # RLlib lays out the actions' logits, then any priorities' means and their deviations.
        counts = _choices_of(space).nvec if is_central else [_choices_of(space).n]
        logits, rest = np.split(outputs[Columns.ACTION_DIST_INPUTS], [sum(counts)], 1)
        actions = logits.reshape(-1, counts[0]).argmax(axis=1)
        return {
            "action": actions,
            "priority": rest[:, : len(counts)].ravel() if rest.size else None,
        }

    def _infer(self, observations: Any) -> dict[str, Any]:
        parts = [
            infer(self.module, tree.map_structure(itemgetter(slice(at, at + _ROWS)), observations))
            for at in range(0, _count(observations), _ROWS)
        ]
        return tree.map_structure(lambda *rows: np.concatenate(rows), *parts)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled tensor holds its address, and a run folder could not know the policy again."""
        recipe = type(self.module), *self.module.get_ctor_args_and_kwargs()
        return _rebuilt, (*recipe, self.module.get_state(), self.filters)


@dataclass(eq=False)
class RecurrentPolicy(CheckpointPolicy):
    """Keeps the module's state for each row."""

    state: Any = None
    """None until the first observations say how many rows there are."""

    def reset(self, rows: np.ndarray) -> None:
        if self.state is not None:
            for held, initial in zip(tree.flatten(self.state), self._initial(), strict=True):
                held[rows] = initial

    def _infer(self, observations: Any) -> dict[str, Any]:
        if self.state is None:
            rows = [np.repeat(each[None], _count(observations), 0) for each in self._initial()]
            self.state = tree.unflatten_as(self.module.get_initial_state(), rows)
        outputs = infer(self.module, observations, self.state)
        self.state = outputs[Columns.STATE_OUT]
        return outputs

    def _initial(self) -> list[np.ndarray]:
        return [np.asarray(each) for each in tree.flatten(self.module.get_initial_state())]

    def __deepcopy__(self, _: object) -> Self:
        """A new memory for the same weights."""
        return type(self)(self.module, self.filters)


def _policy(module: Any, filters: tuple[Any, ...]) -> CheckpointPolicy:
    return (RecurrentPolicy if module.is_stateful() else CheckpointPolicy)(module.eval(), filters)


def _count(observations: Any) -> int:
    return len(tree.flatten(observations)[0])


def _unmasked(space: Any) -> Any:
    """The space of the observations themselves, without an action mask beside them."""
    if isinstance(space, gym.spaces.Dict) and len(space) == 2 and _MASK in space.spaces:
        return next(part for key, part in space.items() if key != _MASK)
    return space


def _as_trained(observations: Any, space: Any) -> Any:
    """Observations in the form of `space`. Where no mask comes with them, all is allowed."""
    if isinstance(space, gym.spaces.Dict):
        if not isinstance(observations, Mapping) and _unmasked(space) is not space:
            allowed = np.ones((len(observations), *(space[_MASK].shape or ())))
            observations = {key: allowed if key == _MASK else observations for key in space}
        if not isinstance(observations, Mapping) or observations.keys() != space.spaces.keys():
            raise InputError(
                f"The checkpoint was trained on observations named {', '.join(space)}. Score it in "
                "the environment that it trained in, with `env`."
            )
        return {key: _as_trained(observations[key], part) for key, part in space.items()}
    # Its connectors have flattened any parts, in this order.
    rows = np.hstack([part.reshape(len(part), -1) for part in tree.flatten(observations)])
    if rows.shape[1] != (size := np.prod(space.shape)):
        raise InputError(
            f"The checkpoint was trained on {size} observed numbers, and is now shown "
            f"{rows.shape[1]}. Score it with the settings that it trained under."
        )
    return rows.reshape(-1, *space.shape).astype(np.float32)


def _choices_of(space: Any) -> Any:
    """The space of the actions themselves, without the priorities of `ranked=True`."""
    is_ranked = isinstance(space, gym.spaces.Dict) and list(space) == ["action", "priority"]
    return space["action"] if is_ranked else space


def _rebuilt(kind: type, args: Any, kwargs: Any, state: Any, filters: Any) -> CheckpointPolicy:
    module = kind(*args, **kwargs)
    module.set_state(state)
    return _policy(module, filters)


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
            f"{location} does not choose among discrete actions. Give a checkpoint that was "
            "trained on one of sewer-ray's environments, or on another with Discrete actions."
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
    if _unmasked(module.observation_space) is not module.observation_space:
        log.info("%s masks actions. Without its own `env`, every action is allowed.", location)
    return _policy(module, tuple(next(iter(each._filters.values())) for each in connectors))


def _connectors(folder: Path) -> list[Any]:
    if not folder.is_dir():
        return []
    pipeline = env_to_module.EnvToModulePipeline.from_checkpoint(folder)
    return [each for each in pipeline.connectors if type(each).__name__ not in _NEUTRAL]
