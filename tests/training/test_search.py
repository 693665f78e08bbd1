"""Searches: who wins the finals, what searchers learn, and Tune's own classes from Python."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ray import tune
from ray.tune.schedulers import FIFOScheduler
from scipy.special import softmax

import sewer_ray
from sewer_ray.degradation.files import load_model
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.storage.folder import Folder
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.ppo.loop import PPO
from sewer_ray.training.search import searchers
from sewer_ray.training.search.finals import rank_by_worst
from sewer_ray.training.search.ledger import FinishedTrial, Ledger, SeedCost
from sewer_ray.training.search.results import Finalist
from sewer_ray.training.search.settings import Search
from sewer_ray.training.search.trainable import SamplingAgent
from sewer_ray.training.settings import Training

SAMPLES = Path(__file__).parents[1] / "samples"
PIPE = {"pipe": {"length_m": 3}, "step_years": 2, "decisions": 20, "discount": 0.9}
TRAINING = {"environments": 16, "steps_per_update": 512, "minibatch": 128}
SPACE = {
    "learning_rate": {"low": 1e-4, "high": 1e-2, "log": True},
    "hidden": {"choices": [[4], [4, 4]]},
}
SEARCH = {"trials": 4, "min_steps": 512, "max_steps": 2048, "reduction": 2, "space": SPACE}
SEARCH |= {"episodes": 10, "finalists": 2, "final_seeds": 2, "final_episodes": 2000}


@pytest.fixture
def experiment(tmp_path):
    path = tmp_path / "search.yaml"
    path.write_text(json.dumps(PIPE | {"training": TRAINING, "tune": SEARCH}))
    return path


def ranked(costs, at_once):
    asked = []

    def costs_of(pairs):
        asked.extend(pairs[:at_once])
        return [SeedCost(seed=seed, mean=costs[trial][seed]) for trial, seed in pairs[:at_once]]

    finalists = [Finalist(trial=trial, seeds=[]) for trial in range(len(costs))]
    return rank_by_worst(finalists, range(len(costs[0])), costs_of), asked


@given(
    st.lists(st.tuples(*[st.none() | st.integers(1, 6)] * 3), min_size=1, max_size=6),
    st.integers(1, 20),
)
def test_the_winner_is_that_of_brute_force_on_any_number_of_cores(costs, at_once):
    (winner, *_), asked = ranked(costs, at_once)
    worst = [max(np.inf if cost is None else cost for cost in row) for row in costs]
    assert (winner.trial, winner.worst, len(winner.seeds)) == (np.argmin(worst), min(worst), 3)
    assert len(asked) == len(set(asked))


def test_a_lucky_seed_does_not_win_and_a_beaten_finalist_trains_no_more():
    finalists, _ = ranked([(1, 9, 1), (2, 3, 2), (5, 1, 1)], at_once=1)
    assert [(each.trial, len(each.seeds)) for each in finalists] == [(1, 3), (2, 1), (0, 2)]


def test_a_sampling_agent_draws_actions_with_the_networks_chances():
    logits, model = np.float32([1, 0, -1]), load_model("weibull")
    network = Perceptron(((np.zeros((13, 3), np.float32), logits),), "tanh")
    agent = PipeTask(Scenario(), (model,), model, Training()).agent(network)
    sampling = SamplingAgent(**vars(agent), random=np.random.default_rng(0))
    actions = sampling.act(np.tile(np.eye(13, dtype=np.float32)[1], (20_000, 1)))
    assert np.bincount(actions) / len(actions) == pytest.approx(softmax(logits), abs=0.01)


def test_a_resumed_tpe_search_proposes_near_the_best_of_its_finished_trials(monkeypatch):
    def score(values):
        return abs(np.log10(values["learning_rate"]) + 3.5) + (values["hidden"] != [4, 4])

    monkeypatch.setattr(searchers, "cluster_total", lambda _: 100)
    monkeypatch.setattr(searchers, "can_grow", lambda: False)
    search = Search(space=SPACE, trials=100, searcher="tpe")
    drawn = [searchers.draw(search, 0, number) for number in range(60)]
    finished = [FinishedTrial(n, each, [{"score": score(each)}]) for n, each in enumerate(drawn)]
    searcher = searchers.make_searcher(search, 0, finished, range(60, 100), None)
    searcher.set_search_properties(None, None, searchers.tune_space(search))
    proposed = [searcher.suggest(str(number)) for number in range(5)]
    assert not [values for values in proposed if values in drawn]
    assert np.median([*map(score, proposed)]) < np.quantile([*map(score, drawn)], 0.25)


@pytest.mark.parametrize("keyword", ["searcher", "scheduler"])
def test_a_class_in_place_of_an_instance_is_refused(experiment, keyword):
    with pytest.raises(sewer_ray.InputError, match=f"`{keyword}` is <class.*an instance"):
        sewer_ray.tune(experiment, **{keyword: FIFOScheduler})


@pytest.mark.slow
@pytest.mark.usefixtures("local_ray")
@pytest.mark.drill
def test_finalists_cost_what_train_and_evaluate_give_and_a_resume_keeps_all(experiment, tmp_path):
    out = tmp_path / "out"
    found = sewer_ray.tune(experiment, searcher="tpe", out=out)
    fresh = found.finalists[0].seeds[-1]
    settings = PIPE | {"training": TRAINING | found.best}
    agent = sewer_ray.train("gompertz", steps=2048, seed=fresh.seed, settings=settings)
    scoring = {"model": "gompertz", "objective": "lifecycle", "settings": PIPE, "ages": [0]}
    (gap,) = sewer_ray.evaluate([agent], exact=True, **scoring).gaps
    assert fresh.mean / found.optimum - 1 == pytest.approx(gap.gap, abs=1e-4)
    assert len(list(out.glob("tensorboard/trial-*/*tfevents*"))) == 4

    (out / "results.json").unlink()
    simulated = sewer_ray.tune(
        experiment, searcher="tpe", out=out, settings={"evaluation.exact": False}
    )
    assert simulated.table == found.table
    estimate = next(f for f in simulated.finalists if f.trial == found.best_trial).seeds[0]
    error = abs(estimate.mean - found.finalists[0].seeds[0].mean)
    assert 0 < error < 2 * (estimate.ci_high - estimate.mean)

    scores = [trial.rungs[-1]["score"] for trial in found.finished]
    best = simulated.grid.get_best_result()
    assert best.config == found.finished[np.argmin(scores)].values
    assert best.metrics_dataframe["score"].iloc[-1] == min(scores)
    assert simulated.grid.get_dataframe()["score"].tolist() == scores


class Listed(tune.search.Searcher):
    """Proposes its rates in turn, and then gives up. It has no word on the rest of the space."""

    def __init__(self, rates):
        super().__init__()
        self.rates, self.ended = list(rates), 0

    def suggest(self, trial_id):
        if not self.rates:
            return self.FINISHED
        return {"learning_rate": np.float64(self.rates.pop(0))}

    def on_trial_complete(self, trial_id, result=None, error=False):
        self.ended += 1


class Pausing(FIFOScheduler):
    """Pauses each trial at its first rung, as HyperBand would."""

    pauses = 0

    def on_trial_result(self, tune_controller, trial, result):
        first = result["steps"] == SEARCH["min_steps"]
        self.pauses += first
        return self.PAUSE if first else self.CONTINUE


@pytest.mark.slow
@pytest.mark.usefixtures("local_ray")
@pytest.mark.drill
def test_a_searcher_of_ones_own_and_a_scheduler_that_pauses_trials(experiment, tmp_path):
    rates, quick = [1e-4, 1e-2], {"tune": {"final_seeds": 0, "finalists": 1}}
    searcher, out = Listed(rates), tmp_path / "out"
    scheduler = Pausing()
    found = sewer_ray.tune(
        experiment, searcher=searcher, scheduler=scheduler, settings=quick, out=out
    )
    assert (found.trials, found.errors, searcher.ended) == (2, 0, 2)
    assert found.table["learning_rate"].to_pylist() == rates
    assert found.best["hidden"] in SPACE["hidden"]["choices"]
    assert scheduler.pauses == 2
    model = load_model("gompertz")
    training = Training(**TRAINING, **found.best, steps=2048)
    unpaused = PPO(PipeTask(Scenario(**PIPE), (model,), model, training), training, 0)
    unpaused.advance(training.updates)
    assert Ledger(Folder(out)).parameters(found.best_trial) == pytest.approx(unpaused.parameters)

    with pytest.raises(sewer_ray.InputError, match='searcher was "Listed" and is now unset'):
        sewer_ray.tune(experiment, settings=quick, out=out)


def test_a_search_that_release_0_1_began_stays_random_though_its_file_now_says_tpe(tmp_path):
    release = SAMPLES / "release-0.1"
    out = shutil.copytree(release / "finished" / "tune", tmp_path / "out")
    text = (release / "inputs" / "search.yaml").read_text()
    (file := tmp_path / "search.yaml").write_text(
        text.replace("tune:\n", "tune:\n  searcher: tpe\n")
    )
    assert "tpe" in file.read_text()
    assert len(sewer_ray.tune(file, out=out).grid) == 4
    with pytest.raises(sewer_ray.InputError, match='searcher was "random" and is now "tpe"'):
        sewer_ray.tune(file, searcher="tpe", out=out)


def test_a_version_2_search_is_reported(cli, tmp_path):
    out = shutil.copytree(SAMPLES / "search-v2", tmp_path / "out")
    winner = json.loads((out / "results.json").read_text())["finalists"][0]
    cli("report", out)
    worst = max(seed["mean"] for seed in winner["seeds"])
    assert f"worst of 3 seeds it costs {worst / 1000:.1f} k€" in (out / "report.html").read_text()
