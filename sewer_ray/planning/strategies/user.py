"""A network as a policy from outside meets it, in an environment or in a comparison."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.pipe import observation
from sewer_ray.pipe.interventions import SURVEYS_IN, WORK_OF
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.step import NetworkSimulation
from sewer_ray.planning.simulation.view import Assets, View
from sewer_ray.planning.strategies.base import Bidder
from sewer_ray.planning.strategies.table import POLICIES
from sewer_ray.policies.base import Policy
from sewer_ray.policies.code import CodePolicy, PolicyError
from sewer_ray.policies.files import Policies, digest_of, name_policies
from sewer_ray.policies.shared import CohortAgent

SHARED_SIZE = 2
"""The share of the year's budget that is left, and the share of the year that has passed."""


class CohortSpaces:
    """The observations and actions of `SewerCohort-v0`, for all the runs of a simulation."""

    def __init__(self, assets: Assets) -> None:
        self.assets, self.runs = assets, assets.runs
        self.reaches = len(assets.segments) // assets.runs
        offered = assets.prices.offered[WORK_OF] & (assets.hidden | (SURVEYS_IN == 0))
        self.actions = np.flatnonzero(offered)
        """Our number for each action that is on offer here."""
        self.edges = assets.take(np.arange(self.reaches)).edges
        """The pairs of one run's reaches that touch."""
        self.choice_of = offered.cumsum() - 1
        fixed = [assets.length_m, assets.diameter_mm, *[assets.prices.failure] * assets.has_owner]
        self._fixed = np.array(fixed, np.float32)
        self.highest = np.ones(observation.INSPECTED_SIZE + len(fixed) + 3 * assets.has_owner)
        """The bound on each of a reach's numbers."""
        self.highest[[observation.AGE, observation.SINCE_SEEN]] = np.finfo(np.float32).max
        self.highest[observation.INSPECTED_SIZE :][: len(fixed)] = np.finfo(np.float32).max

    def flat(self, view: View, steps: Any) -> np.ndarray:
        """By run: each reach's numbers, then the shared ones. `steps` is one, or one for each."""
        assert view.closed is not None
        assert view.budget_left is not None
        flat = np.empty((self.runs, self.reaches * len(self.highest) + SHARED_SIZE), np.float32)
        rows = flat[:, :-SHARED_SIZE].reshape(self.runs, self.reaches, -1)
        view.show(self.assets, rows)
        changing = [view.lined, view.needs_survey, view.closed] * self.assets.has_owner
        for place, column in enumerate([*self._fixed, *changing], observation.INSPECTED_SIZE):
            rows[..., place] = column.reshape(self.runs, -1)
        per_year = round(1 / self.assets.scenario.step_years)
        flat[:, -2], flat[:, -1] = view.budget_left[:: self.reaches], steps % per_year / per_year
        return flat

    def by_reach(self, flat: np.ndarray) -> np.ndarray:
        """One run's observation as a row for each reach, which ends with the shared numbers."""
        rows = np.empty((self.reaches, len(self.highest) + SHARED_SIZE), np.float32)
        rows[:, :-SHARED_SIZE] = flat[:-SHARED_SIZE].reshape(self.reaches, -1)
        rows[:, -SHARED_SIZE:] = flat[-SHARED_SIZE:]
        return rows

    def bids(self, view: View, choices: np.ndarray, priority: np.ndarray | None) -> Bids:
        """Without a `priority`, the reach with the greatest expected damage is funded first."""
        ranks = view.risk * self.assets.consequence if priority is None else priority.ravel()
        return Bids(self.actions[choices.ravel()], ranks)


def split_answer(answer: Any) -> tuple[Any, Any]:
    """The actions and the priorities, or None, from `{"action": …, "priority": …}` or actions."""
    if not isinstance(answer, dict):
        return answer, None
    if "action" not in answer or answer.keys() - {"action", "priority"}:
        raise InputError(f"The keys are {list(answer)}. Give `action`, and `priority` to rank.")
    return answer["action"], answer.get("priority")


def checked_priority(given: Any, shape: tuple[int, ...]) -> np.ndarray | None:
    if given is None:
        return None
    priority = np.asarray(given)
    if priority.shape != shape or priority.dtype.kind not in "biuf" or np.isnan(priority).any():
        raise InputError(
            f"The priorities are {np.array2string(priority, threshold=8)}. Give a number for each "
            f"of {shape[-1]} reaches."
        )
    return priority.astype(float)


@dataclass(frozen=True)
class UserStrategy:
    """A user's policy. It is called for one network at a time, so it can weigh all its reaches.

    One that remembers has a copy for each run, which starts afresh at the run's first decision.
    """

    policy: CodePolicy

    @property
    def remembers(self) -> bool:
        """Whether it must be asked at every decision, even with no money left."""
        return self.policy.remembers

    def prepare(self, assets: Assets) -> Bidder:
        spaces, copies = CohortSpaces(assets), list[CodePolicy]()

        def bid(view: View, step: int, *_: object) -> Bids:
            if step == 0 or not copies:
                copies[:] = [self.policy.started(spaces.reaches) for _ in range(spaces.runs)]
            seen = zip(copies, spaces.flat(view, step), strict=True)
            answers = [_ask(policy, spaces, flat, step) for policy, flat in seen]
            usual = (view.risk * assets.consequence).reshape(spaces.runs, -1)
            ranks = [u if own is None else own for u, (_, own) in zip(usual, answers, strict=True)]
            return spaces.bids(view, np.array([each for each, _ in answers]), np.array(ranks))

        return bid


def _ask(
    policy: CodePolicy, spaces: CohortSpaces, flat: np.ndarray, step: int
) -> tuple[np.ndarray, np.ndarray | None]:
    answer, shape = policy.call(spaces.by_reach(flat), step, edges=spaces.edges), (spaces.reaches,)
    try:
        choices, priority = split_answer(answer)
        priority = checked_priority(priority, shape)
    except InputError as error:
        raise PolicyError(f"The policy {policy.name} answered wrongly. {error}") from None
    return policy.checked(choices, shape, range(len(spaces.actions))), priority


Rival = UserStrategy | CohortAgent
"""A user's policy, or a stored agent of ours, which the planner tunes as it does its own."""


def own_strategies(policies: Policies, problem: NetworkProblem) -> dict[str, Rival]:
    """Open a user's policies, and let each decide once, so that a mistake in it shows at once."""
    named = name_policies(policies, None) if policies else {}
    return {name: _rival(name, policy, problem) for name, policy in named.items()}


def digests_of(rivals: Mapping[str, Rival]) -> dict[str, str]:
    """What tells a run folder that these are still the same."""
    return {
        name: digest_of(each.policy if isinstance(each, UserStrategy) else each)
        for name, each in rivals.items()
    }


def _rival(name: str, policy: Policy, problem: NetworkProblem) -> Rival:
    is_code = isinstance(policy, CodePolicy) and policy.for_cohorts is not False
    if not (is_code or isinstance(policy, CohortAgent)):
        raise InputError(
            f"{name} is not a policy for a whole network. Give a function, an object with `act`, "
            "or an agent or a checkpoint trained on a cohort. Our rules are compared unasked."
        )
    if name in POLICIES:
        raise InputError(f"{name} is the name of one of our policies. Give yours another.")
    if isinstance(policy, CohortAgent):
        if policy.hidden != problem.hidden:
            sights = ["are always in view", "must be surveyed"]
            raise InputError(
                f"{name} was trained on pipes that {sights[policy.hidden]}, and these "
                f"{sights[problem.hidden]}. Give an agent that was trained on such pipes."
            )
        return policy
    assert isinstance(policy, CodePolicy)
    strategy, simulation = UserStrategy(policy), NetworkSimulation(problem)
    simulation.reset(0)
    strategy.prepare(simulation.assets)(simulation.view, 0, simulation.last_work)
    return strategy
