"""The table of interventions, prices by pipe, and the settings that are part of the problem."""

import numpy as np
import pytest

import sewer_ray
from sewer_ray.degradation.kolmogorov import step_matrices
from sewer_ray.pipe.inspected import InspectedPipes, make_pipes
from sewer_ray.pipe.interventions import ACTION_OF, INTERVENTIONS, LINING, SURVEYS_IN, WORK_OF
from sewer_ray.pipe.prices import Prices
from sewer_ray.pipe.scenario import PLANNING, Scenario
from sewer_ray.pipe.streams import open_streams

MODEL = sewer_ray.load_model("gompertz")
HIDDEN = Scenario(inspection={}, new_pipe="pristine", start="in_service")
LINE = INTERVENTIONS.index(LINING)


def lineable(count):
    prices = Prices.of(HIDDEN, np.full(count, 40.0))
    prices.fixed[:, LINE] = 7000
    return make_pipes(HIDDEN, [MODEL], open_streams(0, members=np.arange(count)), prices=prices)


def test_the_released_actions_keep_their_numbers():
    assert WORK_OF[:8].tolist() == [0, 1, 2, 0, 1, 2, 3, 3]
    assert SURVEYS_IN[:8].tolist() == [0, 0, 0, 1, 1, 1, 0, 1]
    assert ACTION_OF[WORK_OF, SURVEYS_IN].tolist() == list(range(len(WORK_OF)))


def test_every_action_is_billed_as_quoted_at_each_pipes_own_prices():
    pipes = lineable(8)
    pipes.reset(120)
    pipes.prices.failure[:] = 1000 * np.arange(8)
    pipes.counts[:] = [30, 3, 3, 2, 2, 0]
    pipes.counts[5] = [39, 0, 0, 0, 0, 1]
    actions = np.arange(8)
    quotes = pipes.prices.quote(np.arange(8), actions, pipes.counts, pipes.in_view)
    repair = 220 + 500 + 1500 + 1400 + 1800
    assert quotes.tolist() == [0, repair, 24_560, 220, repair + 220, 24_780, 7000, 7220]
    assert (pipes.step(actions).sum(axis=1) - quotes).tolist() == [0, 0, 0, 0, 0, 5000, 0, 0]


def test_a_lined_pipe_is_pristine_and_then_ages_faster_until_it_is_replaced():
    pipes = lineable(4000)
    pipes.reset(120)
    pipes.step(np.full(4000, ACTION_OF[LINE, 0]))
    assert (pipes.counts[:, 0] == 40).all()
    assert pipes.lined.all()
    for _ in range(25):
        pipes.step(np.zeros(4000, int))
    # 25 steps at 1.6 times the pace are 40 ordinary ones.
    chances = np.linalg.multi_dot(list(step_matrices(MODEL, 0.5, 40)))[0]
    assert pipes.counts.mean(axis=0) / 40 == pytest.approx(chances, abs=0.004)
    believed = pipes.expected()[0][0] / 40
    assert believed == pytest.approx(chances[:5] / chances[:5].sum(), abs=1e-5)
    pipes.step(np.full(4000, 2))
    assert not pipes.lined.any()


def test_a_survey_that_stopped_early_leaves_the_rest_unknown():
    pipes = lineable(2)
    pipes.reset(100)
    usual = pipes.expected()[0][0] / 40
    counted = np.array([[8, 0, 1, 0, 1], [2, 2, 2, 2, 2]])
    pipes.recall_counts(np.arange(2), np.array([100, 100]), counted)
    assert pipes.expected()[0] == pytest.approx(counted + 30 * usual)


def test_defects_are_cheaper_where_a_model_packs_more_segments_into_a_pipe():
    prices = Prices.of(Scenario(), [10, 10, 10.5], segments=[40, 5, 11])
    one_defect = np.tile([0, 0, 0, 0, 1], (3, 1))
    assert prices.quote(np.arange(3), 1, one_defect).tolist() == [500 + 900 / 4, 1400, 1400]


def test_a_longer_step_at_the_same_rate_is_nearly_the_same_problem(caplog):
    same = sewer_ray.solve(
        "weibull", ages=[], settings={"step_years": 1, "discount_rate": 0.010076}
    )
    assert same.results[-1].mean == pytest.approx(118_395, rel=1e-3)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_segments_and_steps_get_a_notice():
    segments, step = Scenario(step_years=1, pipe={"segment_m": 2}).notices([MODEL])
    assert "0.5 times the defects" in segments
    assert "from 1.01% to 0.50% a year" in step
    assert "discount_rate=0.010076" in step
    with pytest.raises(sewer_ray.InputError, match="give only one"):
        sewer_ray.solve("weibull", settings={"discount": 0.99, "discount_rate": 0.03})


@pytest.mark.parametrize("inspection", [{}, {"missed": 0.25}])
@pytest.mark.parametrize("work", [2, 6], ids=["replaced", "lined"])
def test_a_renewed_pipe_is_as_one_that_always_had_its_new_wear(inspection, work):
    scenario, models = (
        Scenario(inspection=inspection, **PLANNING),
        [MODEL, sewer_ray.load_model("weibull")],
    )

    def after_the_work(segments, **wear):
        prices = Prices.of(scenario, [40] * 200, segments=segments)
        prices.fixed[:, 3] = 1000
        streams = open_streams(0, members=range(200))
        pipes = InspectedPipes(scenario, models, streams, segments=segments, prices=prices, **wear)
        pipes.reset(100)
        pipes.step(np.full(200, work))
        return pipes

    renewed, always = after_the_work(15, renewed=(1, 90)), after_the_work(90, model_index=1)
    for action in [0] * 60 + [3, 1, 0, 1, 2, 0]:
        actions = np.full(200, action)
        assert (renewed.failure_chances(actions) == always.failure_chances(actions)).all()
        assert (renewed.step(actions) == always.step(actions)).all()
        assert (renewed.observe() == always.observe()).all()
    state, held = renewed.get_state(), renewed.segments
    renewed.reset(0)
    assert (renewed.counts.sum(axis=1) == 15).all()
    assert (held == 90).all()
    renewed.set_state(state)
    assert (renewed.observe() == always.observe()).all()


def test_counts_that_do_not_fit_are_refused_and_could_not_hang_the_kernel():
    pipes = lineable(1)
    pipes.reset(100)
    with pytest.raises(ValueError, match="more segments"):
        pipes.recall_counts(np.arange(1), np.array([100]), np.array([[41, 0, 0, 0, 0]]))
    with pytest.raises(ValueError, match="0 or more"):
        pipes.place(100, [41, -1, 0, 0, 0, 0])
    assert pipes.failure_chances(np.array([1])).shape == (1,)
