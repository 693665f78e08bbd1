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


class Episodes(Protocol):
    """A batch of running episodes."""

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        """The networks' inputs (float32) and which actions are allowed (bool), a row each."""

    def step(self, actions: np.ndarray) -> np.ndarray:
        """Take one decision in each episode and return the cost to learn from."""

    def restart(self, rows: np.ndarray, mixture: np.ndarray) -> None:
        """Begin new episodes in `rows`, drawing each one's variant with the chances `mixture`."""

    def get_state(self) -> dict[str, np.ndarray]:
        """All that changes as episodes run, random streams included."""

    def set_state(self, state: Mapping[str, np.ndarray]) -> None: ...


class Task(Protocol):
    """A small, picklable description of a problem."""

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
