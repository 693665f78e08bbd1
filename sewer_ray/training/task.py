"""What PPO needs to know about a problem. Implement these two to train on another."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np


class Trajectories(NamedTuple):
    """What a batch of episodes met in one rollout, by time and episode."""

    inputs: np.ndarray
    """With a further row for the time after the last decision."""
    allowed: np.ndarray
    actions: np.ndarray
    log_chances: np.ndarray
    costs: np.ndarray
    last_inputs: np.ndarray
    """Where each episode that ended had got to, in the order of their ends."""


class Endings(NamedTuple):
    """The episodes that ended in a rollout, in the order of their ends."""

    inputs: np.ndarray
    weights: np.ndarray | float
    """Of the critic's value for `inputs`: the discount, or 0 where nothing comes after."""


class Sampling(NamedTuple):
    """How a task is sampled. A task may give its own as `sampling`."""

    shard: int = 256
    """The episodes that one process steps together."""
    together: int = 1
    """Episodes start and end in groups of this many, as the reaches of a cohort do."""
    step_seconds: float = 1.5e-6
    """About what one decision takes to sample. It sizes the work, and changes no result."""


class Hint(NamedTuple):
    """An input of 0 or 1 that a new actor starts out heeding. A task may list some as `hints`."""

    input: int
    action: int
    logits: float
    """What a 1 adds to that action's."""


class Episodes(Protocol):
    """A batch of running episodes.

    It may also have a `roll_out`, which then stands in for `ppo.rollouts.step_by_step`.
    """

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        """The critic's inputs (float32) and which actions are allowed (bool), a row each."""

    def step(self, actions: np.ndarray) -> np.ndarray:
        """Take one decision in each episode and return the cost to learn from."""

    def restart(self, rows: np.ndarray, mixture: np.ndarray) -> None:
        """Begin new episodes in `rows`, drawing each one's variant with the chances `mixture`."""

    def get_state(self) -> dict[str, np.ndarray]:
        """All that changes as episodes run, random streams included."""

    def set_state(self, state: Mapping[str, np.ndarray]) -> None: ...


class Task(Protocol):
    """A small, picklable description of a problem.

    It may also have `sampling`, `hints`, `compiled` (its `roll_out` lets other threads run) and
    `validation_cost(actor)`, by which the best actor of a training is kept.
    """

    @property
    def inputs(self) -> tuple[int, int]:
        """How many leading inputs the actor reads, and the critic, which may be shown more."""

    @property
    def initial_logits(self) -> tuple[float, ...]:
        """One for each action."""

    @property
    def variants(self) -> int:
        """How many versions of the problem training may weigh against each other."""

    @property
    def decisions(self) -> int:
        """After this many an episode is truncated, and the critic stands in for the rest."""

    @property
    def discount(self) -> float: ...

    @property
    def cost_unit(self) -> float:
        """The cost that makes one unit of negative reward."""

    def open(self, streams: np.ndarray) -> Episodes:
        """One episode per stream, to be started by `restart` or `set_state`."""


def sampling_of(task: Task) -> Sampling:
    return getattr(task, "sampling", Sampling())
