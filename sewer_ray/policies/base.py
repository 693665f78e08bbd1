"""What every policy can do."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from sewer_ray.errors import InputError
from sewer_ray.pipe import observation
from sewer_ray.pipe.interventions import SURVEY, Action
from sewer_ray.pipe.scenario import Scenario


class Policy(ABC):
    """A deterministic choice of action from an observation. Ours need only NumPy."""

    kind: ClassVar[str]
    """Names the class in a policy file."""

    @property
    def clocked(self) -> bool:
        """Whether the choice depends on the decision's number in the episode."""
        return False

    @property
    def period(self) -> int | None:
        """After how many decisions a clocked policy repeats itself, from the second on."""
        return None

    @property
    def remembers(self) -> bool:
        """Whether the choice depends on earlier observations, so rows must keep their places."""
        return False

    def started(self, rows: int) -> Self:
        """The policy for so many episodes that start now. One that remembers gives a copy."""
        return self

    def reset(self, rows: np.ndarray) -> None:  # noqa: B027  Most have nothing to forget.
        """Forget the episodes in these rows, where new ones start."""

    @property
    def observation_sizes(self) -> tuple[int, ...]:
        return (observation.OBSERVED_SIZE,)

    def act(self, observations: ArrayLike, step: int | None = None) -> np.ndarray:
        """Map observations of shape (n, 13) to n actions; one observation gives one action.

        A hidden pipe has 9 numbers. `step` counts decisions from 0, and only clocked policies need
        it. A failed pipe is replaced, whatever the policy would choose.
        """
        seen = np.asarray(observations, np.float32)
        if seen.ndim not in (1, 2) or seen.shape[-1] not in self.observation_sizes:
            raise InputError(
                f"The observations have shape {seen.shape}. "
                f"Give this policy an array of shape (n, {self.observation_sizes[0]})."
            )
        if self.clocked and step is None:
            raise InputError("This policy follows a clock. Call act(observations, step=…).")
        rows = np.atleast_2d(seen)
        actions = self._choose(rows, step or 0).astype(np.int64)
        if self.replaces_failed(step or 0):
            failed = rows[:, observation.FAILED_SHARE] > 0
            actions[failed] += Action.REPLACE - actions[failed] % SURVEY
        return actions if seen.ndim == 2 else actions[0]

    def check(self, scenario: Scenario) -> None:
        """Raise `InputError` if the policy cannot act in this scenario."""
        if scenario.inspection is None:
            if observation.OBSERVED_SIZE not in self.observation_sizes:
                raise InputError(
                    "it was made for pipes that must be surveyed. Add --set inspection={}."
                )
        elif observation.INSPECTED_SIZE not in self.observation_sizes:
            raise InputError("it needs to see the pipe, so leave out the `inspection` setting.")

    def replaces_failed(self, step: int) -> bool:
        return True

    @abstractmethod
    def _choose(self, observations: np.ndarray, step: int) -> np.ndarray:
        """The actions for a batch; `act` then overrules them for failed pipes."""

    def to_parts(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """All that it needs to act, as a JSON header and arrays."""
        raise InputError("This policy is code, and a policy file holds none. Keep it as code.")

    @classmethod
    def from_parts(cls, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        """The inverse of `to_parts`. Raises `ValueError` or `KeyError` if they do not fit."""
        raise ValueError("no such kind of policy is stored")
