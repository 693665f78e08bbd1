import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sewer_ray.planning.simulation import allocation
from sewer_ray.planning.simulation.allocation import (
    FUNDED,
    SURVEY_ONLY,
    UNFUNDED,
    Jobs,
    Purse,
    Queue,
)
from sewer_ray.planning.simulation.projects import SetUps

euros = st.floats(0, 1e5)
jobs = st.lists(st.tuples(st.floats(-9, 9, width=32), euros, euros, euros, euros), max_size=30)


def apart(quotes, held, run=None):
    run = np.zeros(len(quotes), np.int64) if run is None else run
    return Jobs(run, quotes, held, SetUps.apart(len(quotes)))


def funding_order(priority, quotes, held, money, per_euro):
    return allocation.line_up(
        apart(quotes, held), priority, np.array([money], float), per_euro
    ).order


def fund(order, quotes, held, bills, surveys, money):
    money = np.array([money], float)
    return allocation.fund(apart(quotes, held), Queue.of(order), bills, surveys, Purse.of(money), 0)


def funded(priority, quotes, money, per_euro=True):
    priority, quotes = np.array(priority, float), np.array(quotes, float)
    nothing = np.zeros(len(quotes))
    order = funding_order(priority, quotes, nothing, money, per_euro)
    return (fund(order, quotes, nothing, quotes, nothing, money) == FUNDED).tolist()


@given(jobs, st.floats(0, 5e5), st.booleans())
def test_the_bills_never_exceed_the_money_whatever_is_found(jobs, money, per_euro):
    priority, surveys, expected, found, held = np.array(jobs).reshape(-1, 5).T.copy()
    quotes, bills = surveys + expected, surveys + found
    order = funding_order(priority, quotes, held, money, per_euro)
    outcomes = fund(order, quotes, held, bills, surveys, money)
    assert sorted(order) == list(range(len(jobs)))
    paid = bills[outcomes == FUNDED].sum() + surveys[outcomes == SURVEY_ONLY].sum()
    assert paid <= money * (1 + 1e-12)


@given(st.lists(st.sampled_from([0.0, -0.0, 1.0]) | st.floats(-1e6, 1e6, width=32), max_size=50))
def test_the_order_is_by_priority_and_then_by_place(priority):
    ones = np.ones(len(priority))
    order = funding_order(np.array(priority), ones, ones, 1.0, per_euro=False)
    assert order.tolist() == sorted(range(len(priority)), key=lambda job: -priority[job])


def test_a_job_that_does_not_fit_is_passed_over():
    assert funded([3, 2, 1], [60, 50, 40], 100, per_euro=False) == [True, False, True]


def test_cheap_repairs_do_not_starve_a_replacement_that_saves_more():
    assert funded([4, 4, 3], [1000, 1000, 24_000], 25_000) == [True, False, True]


def test_a_replacement_that_saves_less_than_the_repairs_waits():
    assert funded([9, 9, 1.2], [1000, 1000, 24_000], 25_000) == [True, True, False]


def test_a_repair_that_turns_out_too_dear_ends_as_a_survey():
    quotes, bills, surveys = np.array([[900.0, 700, 200], [5000, 700, 200], [220, 220, 200]])
    outcomes = fund(np.arange(3), quotes, np.zeros(3), bills, surveys, 1000.0)
    assert outcomes.tolist() == [SURVEY_ONLY, FUNDED, UNFUNDED]


def test_money_is_held_for_what_a_survey_will_find():
    quotes, held = np.array([200.0, 200]), np.array([700.0, 700])
    assert fund(np.arange(2), quotes, held, quotes, quotes, 1000.0).tolist() == [FUNDED, UNFUNDED]


@given(st.lists(st.tuples(jobs, st.floats(0, 3e5)), min_size=2, max_size=4))
def test_runs_side_by_side_are_funded_as_each_would_be_alone(runs):
    tables = [np.array(jobs).reshape(-1, 5)[:, :2] for jobs, _ in runs]
    run = np.repeat(np.arange(len(runs)), [len(table) for table in tables])
    (priority, quotes), money = np.vstack(tables).T.copy(), np.array([each for _, each in runs])
    all_jobs = apart(quotes, 0 * quotes, run)
    queue = allocation.line_up(all_jobs, priority, money, per_euro=True)
    together = allocation.fund(all_jobs, queue, quotes, quotes, Purse.of(money), 0) == FUNDED
    alone = [funded(*table.T, each) for table, each in zip(tables, money, strict=True)]
    assert together.tolist() == [outcome for outcomes in alone for outcome in outcomes]
