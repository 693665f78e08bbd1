"""What a whole-cohort agent reads, and how its choices become bids, in training and after it.

Every input is a ratio or belongs to one reach and its neighbours, so an agent serves a network of
any size. Stored agents depend on their order and scales.

| Inputs | Meaning |
|---|---|
| 0 to 8 | The nine numbers of a hidden pipe |
| 9 to 12 | Its segments, replacement cost and failure cost, and whether it is lined |
| 13 to 15 | The share of the year's budget left, of the year gone, and the run's mean risk |
| 16 to 18 | How many ends touch another reach, and their greatest risk and age against its own |
| Five for each job | The share of its price that can be shared, and from the lookahead: its gain |
| | alone, whether it is proposed, at how many ends a neighbour's is, and their best gain |
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from sewer_ray.pipe import observation
from sewer_ray.pipe.interventions import EFFECTS, Action
from sewer_ray.planning.simulation import projects
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.options import (
    OPTION_ACTIONS,
    OPTION_OF,
    OPTION_WORK,
    SURVEY_OPTION,
)
from sewer_ray.planning.simulation.view import Assets, View
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy
from sewer_ray.planning.strategies.lookahead.values import Appraisal
from sewer_ray.policies.agent import network_inputs
from sewer_ray.policies.shared import INPUTS_PER_JOB, OWN_INPUTS, WholeCohortAgent

_PIPE = observation.INSPECTED_SIZE
_LINED, _MONEY, _SEASON, _STRAIN, _ENDS, _RISK_NEAR, _AGE_NEAR = range(_PIPE + 3, OWN_INPUTS)
_SHAREABLE, _GAIN, _PROPOSED, _PROPOSED_NEAR, _GAIN_NEAR = range(INPUTS_PER_JOB)
_WORST_GAIN = float(-np.arcsinh(100) / 2)
_FAR_OFF = 1e6
_ANY_PRICE = np.finfo(float).max


class Seen(NamedTuple):
    inputs: np.ndarray
    allowed: np.ndarray
    """By reach and option: whether the job may be done, and might fit the money that is left."""
    view: View
    appraisal: Appraisal | None
    proposal: Bids | None
    """The lookahead's own bids. An agent that is not guided has neither."""


class Sight:
    def __init__(
        self, assets: Assets, lookahead: LookaheadStrategy, options: int, guided: bool
    ) -> None:
        self.assets, self.lookahead, self.options = assets, lookahead, options
        self.stakes = stakes(assets, lookahead.price)
        # Its proposal is what is due at the price, whatever is done with money left over.
        due = replace(lookahead, floor=lookahead.price)
        self._guide = (due.appraiser(assets), due.chooser(assets)) if guided else None
        prices, reaches = assets.prices, len(assets.segments)
        fixed = prices.fixed[:, OPTION_WORK[:options]]
        fixed[:, SURVEY_OPTION] = prices.survey if assets.hidden else np.inf
        shared = np.zeros((reaches, options))
        if assets.shared is not None:
            shared[:, : assets.shared.shape[1]] = assets.shared[:, :options]
        self._least = np.ascontiguousarray(fixed.T - shared.T)
        self._fixed = np.zeros((WholeCohortAgent.size_for(options), reaches), np.float32)
        rebuilding = assets.replacement_costs + assets.money_unit
        self._fixed[_PIPE] = np.log(assets.segments / 30)
        self._fixed[_PIPE + 1] = np.log(rebuilding / assets.money_unit / assets.segments) - 6.5
        self._fixed[_PIPE + 2] = np.log1p(prices.failure / rebuilding) - 1.5
        _by_job(self._fixed)[:, _SHAREABLE] = (shared / fixed.clip(assets.money_unit)).T[1:]
        if assets.nodes is not None:
            self._fixed[_ENDS] = (np.bincount(assets.nodes.ravel())[assets.nodes] > 1).sum(axis=1)

    def look(self, view: View, steps: ArrayLike) -> Seen:
        """`steps` is the decision's number: one, or one for each run."""
        assets, inputs, runs = self.assets, self._fixed.copy(), self.assets.runs
        segments = view.segments.astype(np.float32)[:, None]
        inputs[:_PIPE] = network_inputs(view.observations(assets), "scaled", segments).T  # type: ignore[arg-type]
        left = np.ones(len(view.ages)) if view.budget_left is None else view.budget_left
        inputs[_LINED], inputs[_MONEY] = view.lined, left * 2 - 1
        gone = np.reshape(steps, (-1, 1)) * assets.scenario.step_years % 1
        inputs[_SEASON].reshape(runs, -1)[:] = gone * 2
        mean_risk = view.risk.reshape(runs, -1).mean(axis=1, keepdims=True)
        inputs[_STRAIN].reshape(runs, -1)[:] = np.log1p(mean_risk * 500) - 1
        appraisal = proposal = None
        if self._guide:
            appraisal = self._guide[0](view, int(np.max(steps)))
            proposal = self._guide[1](view, appraisal)
            by_job, gains = _by_job(inputs), appraisal.gains[1:]
            relative = (gains * (100 / self.lookahead.price)).clip(-100, 100).astype(np.float32)
            by_job[:, _GAIN] = _WORST_GAIN
            by_job[: len(gains), _GAIN] = np.arcsinh(relative) / 2
            by_job[:, _PROPOSED] = OPTION_OF[proposal.actions] == np.c_[1 : self.options]
        if assets.nodes is not None:
            _look_around(inputs, assets.nodes, self._guide is not None)
        return Seen(inputs.T, self._allowed(view, left).T, view, appraisal, proposal)

    def best_jobs(
        self, seen: Seen, preferences: np.ndarray, trust: float, floor: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The reaches worth a bid, each with its job and that job's logit less waiting's.

        A reach that would rather wait offers the job that loses least for each euro, in case money
        is left over. The one that loses least in all would nearly always be a survey.
        """
        merit, considered = preferences, preferences.max(axis=0) > 0
        if seen.appraisal and floor < self.lookahead.price:
            jobs = min(len(preferences), len(seen.appraisal.gains) - 1)
            gains, outlays = (
                seen.appraisal.gains[1 : jobs + 1],
                seen.appraisal.outlays[1 : jobs + 1],
            )
            preferences = preferences[:jobs]
            worth = trust * self.stakes / outlays.clip(self.assets.money_unit)
            per_euro = gains.clip(max=0) + worth * preferences.clip(-_FAR_OFF)
            merit = np.where(considered | np.isinf(preferences), preferences, per_euro)
            considered |= merit.max(axis=0) > floor - self.lookahead.price
        rows = np.flatnonzero(considered)
        best = merit[:, rows].argmax(axis=0)
        return rows, best + 1, preferences[best, rows]

    def bids(
        self,
        seen: Seen,
        rows: np.ndarray,
        jobs: np.ndarray,
        preference: np.ndarray,
        trust: float,
        floor: float = -np.inf,
    ) -> Bids:
        """Ask for the `jobs` on `rows` that are preferred to waiting, or that save the `floor`.

        A unit of `preference` is worth `trust` times the reach's `stakes`. The lookahead's gain
        adds to it where the two agree.
        """
        assets, price, reaches = self.assets, self.lookahead.price, len(seen.inputs)
        if seen.appraisal and seen.proposal:
            proposed = OPTION_OF[seen.proposal.actions[rows]] == jobs
            gains = seen.appraisal.gains[jobs, rows]
            gains = np.where(proposed, seen.proposal.priority[rows] - price, gains)
            outlays, held = seen.appraisal.outlays[jobs, rows], seen.appraisal.follow_ups[rows]
        else:
            counts, gains = seen.view.counts, np.zeros(len(rows))
            held = assets.prices.quote(rows, Action.MAINTAIN, counts) * (jobs == SURVEY_OPTION)
            outlays = assets.prices.quote(rows, OPTION_ACTIONS[jobs], counts) + held
        worth = trust * self.stakes[rows] * preference / outlays.clip(assets.money_unit)
        per_euro = price + gains * ((gains > 0) == (preference > 0)) + worth
        wanted = (preference > 0) | (per_euro > floor)
        rows, jobs = rows[wanted], jobs[wanted]
        actions, (priority, follow_up) = np.zeros(reaches, np.int64), np.zeros((2, reaches))
        actions[rows], priority[rows] = OPTION_ACTIONS[jobs], per_euro[wanted]
        follow_up[rows] = held[wanted] * (jobs == SURVEY_OPTION)
        return self._in_projects(Bids(actions, priority, follow_up, per_euro=True), seen.proposal)

    def _in_projects(self, bids: Bids, proposal: Bids | None) -> Bids:
        """A job that was proposed stays in its project. Others form projects where they touch."""
        assets, reaches = self.assets, len(bids.actions)
        if assets.nodes is None or assets.shared is None:
            return bids
        rows = np.flatnonzero(bids.actions)
        jobs, project = OPTION_OF[bids.actions[rows]], np.zeros(reaches, np.int64)
        shared = assets.shared[rows, jobs]
        labels = projects.bill(assets.nodes[rows], jobs, shared, shared)[0]
        project[rows] = np.where(shared > 0, labels, len(rows) + np.arange(len(rows)))
        if proposal is None or proposal.project is None or proposal.surplus is None:
            return replace(bids, project=project)
        agreed = bids.actions == proposal.actions
        return replace(
            bids,
            project=np.where(agreed, 2 * len(rows) + proposal.project, project),
            surplus=np.where(agreed, proposal.surplus, np.inf),
        )

    def _allowed(self, view: View, left: np.ndarray) -> np.ndarray:
        money = left * self.assets.budget if np.isfinite(self.assets.budget) else _ANY_PRICE
        allowed = (self._least <= money) & ~view.failed
        works = OPTION_WORK[: self.options]
        allowed[works > 0] &= ~view.needs_survey
        allowed[EFFECTS.lines[works]] &= ~view.lined
        if view.closed is not None:
            allowed &= ~view.closed
        if view.banned is not None:
            allowed[: view.banned.shape[1]] &= ~view.banned.T[: self.options]
        allowed[Action.WAIT] = True
        return allowed


def proposal_input(job: int) -> int:
    """The input that says whether the lookahead proposes this option."""
    return OWN_INPUTS + (job - 1) * INPUTS_PER_JOB + _PROPOSED


def stakes(assets: Assets, price: ArrayLike) -> np.ndarray:
    """The unit in which an agent counts each reach's costs, so that small ones matter too."""
    rebuilding = assets.replacement_costs
    return (
        np.minimum(price * rebuilding, assets.prices.failure + 2 * rebuilding) + assets.money_unit
    )


def _by_job(inputs: np.ndarray) -> np.ndarray:
    return inputs[OWN_INPUTS:].reshape(-1, INPUTS_PER_JOB, inputs.shape[1])


def _look_around(inputs: np.ndarray, nodes: np.ndarray, guided: bool) -> None:
    """Fill in what each reach is told of those that it touches."""
    risk, age = inputs[observation.FAILURE_CHANCE], inputs[observation.AGE]
    inputs[_RISK_NEAR] = _greatest_near(risk, nodes, 0.0).max(axis=0)
    inputs[_AGE_NEAR] = (_greatest_near(age, nodes, -2.0).max(axis=0) - age).clip(-2, 2)
    for job in _by_job(inputs) if guided else ():
        job[_PROPOSED_NEAR] = _greatest_near(job[_PROPOSED], nodes, 0.0).sum(axis=0)
        job[_GAIN_NEAR] = _greatest_near(job[_GAIN], nodes, _WORST_GAIN).max(axis=0) - _WORST_GAIN


@njit(cache=True, nogil=True)
def _greatest_near(values: np.ndarray, nodes: np.ndarray, least: float) -> np.ndarray:
    """By end and reach, the greatest value among the other reaches there, and at least `least`."""
    first = np.full(nodes.max() + 1, least, np.float32)
    second, near = first.copy(), np.empty(nodes.shape[::-1], np.float32)
    for reach in range(len(nodes)):
        for node in nodes[reach]:
            second[node] = max(second[node], min(first[node], values[reach]))
            first[node] = max(first[node], values[reach])
    for reach in range(len(nodes)):
        for end, node in enumerate(nodes[reach]):
            near[end, reach] = second[node] if values[reach] == first[node] else first[node]
    return near
