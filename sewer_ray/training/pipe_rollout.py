"""A whole rollout of pipes in view, as one compiled loop that lets other threads run.

It restates no rule. The kernel steps the pipes, the nets' inputs come from tables that the
plain code filled, and the pipes that start anew were drawn by the plain code beforehand.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from sewer_ray.degradation.model import FAILED
from sewer_ray.pipe import kernel, observation
from sewer_ray.pipe.interventions import Effects
from sewer_ray.pipe.prices import Prices
from sewer_ray.training.ppo.networks import Actor, draw_actions, workspace
from sewer_ray.training.task import Trajectories

_FIRST_SHARE = observation.SHARES.start


class InputTables(NamedTuple):
    """Each input of a pipe in view depends on its age, on one count, or on its model alone."""

    by_age: np.ndarray
    by_count: np.ndarray
    allowed: np.ndarray
    """For a pipe that has not failed, and for one that has."""


@njit(inline="always")
def _fill(
    inputs: np.ndarray,
    row: int,
    by_age: np.ndarray,
    by_count: np.ndarray,
    age: int,
    counts: np.ndarray,
    pipe: int,
    model: int,
) -> None:
    seen = by_age.shape[1]
    for column in range(seen):
        inputs[row, column] = by_age[np.uintp(age), column]
    for state in range(FAILED + 1):
        column = _FIRST_SHARE + state
        inputs[row, column] = by_count[np.uintp(counts[pipe, state]), column]
    for flag in range(inputs.shape[1] - seen):
        inputs[row, seen + flag] = flag == model


@njit(cache=True)
def _step(
    actions: np.ndarray,
    pipes: kernel.Batch,
    effects: Effects,
    prices: Prices,
    discount: float,
    parts: np.ndarray,
) -> np.ndarray:
    """`Pipes.step` summed, or with a `discount` what `Pipes.step_expecting` charges."""
    if not discount:
        kernel.step(actions, pipes, effects, prices, parts)
        return parts.sum(axis=1)
    chances = kernel.failure_chances(actions, pipes, effects)
    born_failed = (pipes.ages == 0) & (pipes.counts[:, FAILED] > 0)
    kernel.step(actions, pipes, effects, prices, parts)
    return kernel.expected_costs(parts, chances, born_failed, pipes, prices, discount)


@njit(cache=True, nogil=True)
def roll_out(
    actor: Actor,
    pipes: kernel.Batch,
    fresh: kernel.Batch,
    effects: Effects,
    prices: Prices,
    discount: float,
    tables: InputTables,
    drawn: np.ndarray,
    ended: np.ndarray,
    parts: np.ndarray,
    met: Trajectories,
) -> None:
    """Fill `met`. The n-th episode to end gives way to the n-th pipe of `fresh`.

    With a `discount`, failures are charged in expectation. `parts` is room for a step's costs.
    """
    ages, counts, models = pipes.ages, pipes.counts, pipes.model_index
    by_age, by_count, allowed_if = tables
    inputs, allowed, taken, log_chances, costs, last_inputs = met
    space, finished = workspace(actor.layers), 0
    for time in range(len(inputs)):
        now = inputs[time]
        for pipe in range(len(ages)):
            _fill(now, pipe, by_age, by_count, ages[pipe], counts, pipe, models[pipe])
        if time == len(drawn):
            return
        for pipe in range(len(ages)):
            for action in range(allowed.shape[2]):
                allowed[time, pipe, action] = allowed_if[int(counts[pipe, FAILED] > 0), action]
        actions = draw_actions(actor, now, allowed[time], drawn[time], log_chances[time], space)
        spent = _step(actions, pipes, effects, prices, discount, parts)
        for pipe in range(len(ages)):
            taken[time, pipe], costs[time, pipe] = actions[pipe], spent[pipe]
            if ended[time, pipe]:
                _fill(
                    last_inputs, finished, by_age, by_count, ages[pipe], counts, pipe, models[pipe]
                )
                ages[pipe], models[pipe] = fresh.ages[finished], fresh.model_index[finished]
                pipes.streams[pipe] = fresh.streams[finished]
                for state in range(FAILED + 1):
                    counts[pipe, state] = fresh.counts[finished, state]
                finished += 1
