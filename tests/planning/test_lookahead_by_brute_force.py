"""The lookahead with lining, against brute force over every state of a two-segment pipe."""

import itertools

import numpy as np
import pytest

from sewer_ray.degradation.files import load_model
from sewer_ray.degradation.kolmogorov import step_matrices
from sewer_ray.pipe.batch import Pipes
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.reaches import whole_pipes
from sewer_ray.planning.owner.file import PriceList
from sewer_ray.planning.simulation.options import OPTION_WORK
from sewer_ray.planning.simulation.view import Assets, View
from sewer_ray.planning.strategies.lookahead import appraisal as lookahead
from sewer_ray.planning.strategies.lookahead.strategy import best_jobs

AGES, DISCOUNT, FAILURE, REPLACEMENT = 130, 0.96, 30_000, 4000
MENDED, PER_DEFECT = [0, 1, 1, 1, 1], np.array([0, 0, 500, 700, 900])
MODEL = load_model("weibull")


def exact_values(lining, poor_cost, policy=None):
    """By whether it is lined, age and each segment's severity: the optimum's, or `policy`'s."""
    matrices = np.array([step_matrices(MODEL, pace, AGES)[:, :5, :5] for pace in (1, 1.6)])
    standing = matrices.sum(axis=-1)
    poor = np.maximum.outer(range(5), range(5)) >= 3
    repair = 1500 + np.add.outer(PER_DEFECT, PER_DEFECT)
    values = np.zeros((2, AGES, 5, 5))
    for _ in range(8):
        new, lined = (
            REPLACEMENT + DISCOUNT * values[0, 0, 0, 0],
            lining + DISCOUNT * values[1, 0, 0, 0],
        )
        for is_lined, age in itertools.product((1, 0), range(AGES - 1, -1, -1)):
            matrix, stands = matrices[is_lined, age], standing[is_lined, age]
            later = matrix @ values[is_lined, min(age + 1, AGES - 1)] @ matrix.T
            left = DISCOUNT * (later + (1 - np.outer(stands, stands)) * (FAILURE + new))
            options = np.broadcast_arrays(
                left + poor_cost * poor,
                repair + left[np.ix_(MENDED, MENDED)],
                new,
                np.inf if is_lined else lined,
            )
            chosen = np.argmin(options, axis=0) if policy is None else policy[is_lined, age]
            values[is_lined, age] = np.choose(chosen, options)
    return values


def best_fixed_plans(lining, ages):
    """Bare pipes' values if the year of the next lining or replacement is fixed in advance."""
    matrices = np.array([step_matrices(MODEL, pace, 330)[:, :5, :5] for pace in (1, 1.6)])

    def value(is_lined, age, new, lined):
        job, moved, lost = new if is_lined else min(new, lined), np.eye(5), 0
        best = np.full((5, 5), job)
        for year in range(200):
            stands = np.outer(*[moved.sum(axis=1)] * 2)
            moved = moved @ matrices[is_lined, age + year]
            still = np.outer(*[moved.sum(axis=1)] * 2)
            lost = lost + DISCOUNT ** (year + 1) * (stands - still) * (FAILURE + new)
            best = np.minimum(best, lost + DISCOUNT ** (year + 1) * still * job)
        return best

    new = lined = 0.0
    for _ in range(8):
        lined = lining + DISCOUNT * value(1, 0, new, lined)[0, 0]
        new = REPLACEMENT + DISCOUNT * value(0, 0, new, lined)[0, 0]
    return np.array([value(0, age, new, lined) for age in ages])


def lookahead_values_and_work(lining, poor_cost, repair=1500):
    lined, age, one, other = np.indices((2, AGES, 5, 5)).reshape(4, -1)
    costs = {"failure": FAILURE, "maintenance_fixed": repair, "replacement_per_m": (2000, 0, 0)}
    problem = NetworkProblem(
        whole_pipes((MODEL,), age, 2, 200),
        Scenario(step_years=1, discount=DISCOUNT, new_pipe="pristine", costs=costs),
        np.inf,
        years=1,
        price_list=PriceList(line={"per_m": lining / 2}),
    )
    pipes = problem.open(Pipes)
    pipes.lined[:] = lined
    pipes.place(age, np.eye(6, dtype=int)[one] + np.eye(6, dtype=int)[other])
    valued = lookahead.Lookahead(Assets.of(problem, pipes), 1, poor_cost / 2 / problem.money_unit)
    appraisal = valued.appraise(View.of(pipes, poor=True))
    work = OPTION_WORK[best_jobs(appraisal.gains, appraisal.outlays, 1.0, 1.0)[0]]
    return appraisal.values.reshape(2, AGES, 5, 5), work.reshape(2, AGES, 5, 5)


@pytest.mark.parametrize("lining", [1200, 3950])
def test_its_values_are_those_of_the_best_plan_that_is_fixed_in_advance(lining, monkeypatch):
    ages = [0, 20, 45, 70, 95]
    best = best_fixed_plans(lining, ages)

    def values():
        return lookahead_values_and_work(lining, 0, repair=1e9)[0][0, ages]

    # It tries only some of the later years, which matters most for young pipes.
    assert values() == pytest.approx(best, rel=0.12)
    monkeypatch.setattr(lookahead, "FINE", lookahead.FINE._replace(horizon_growth=1.005))
    assert values() == pytest.approx(best, rel=0.005)


@pytest.mark.parametrize("poor_cost", [0, 400])
@pytest.mark.parametrize(("lining", "lines"), [(1200, True), (3950, False)])
def test_following_it_costs_little_more_than_the_optimum(lining, lines, poor_cost):
    work = lookahead_values_and_work(lining, poor_cost)[1]
    assert (work == 3).any() == lines
    assert not (work[1] == 3).any()
    excess = exact_values(lining, poor_cost, work) / exact_values(lining, poor_cost) - 1
    # The optimum can wait and see, which is worth most where every job is dear.
    assert -1e-3 < excess[0, 30:100].mean() < (0.005 if lines else 0.03)
