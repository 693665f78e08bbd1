"""`ArrayPPO` used as any RLlib algorithm is."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from ray import tune
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.callbacks.callbacks import RLlibCallback
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

from sewer_ray.errors import InputError
from sewer_ray.training.ppo.loop import PPO
from sewer_ray.training.rllib import ArrayPPO, ArrayPPOConfig
from sewer_ray.training.settings import Training

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("local_ray")]


def small(**training):
    config = ArrayPPOConfig().environment("SewerPipe-v0", env_config={"model": "weibull"})
    return config.training(train_batch_size_per_learner=2048, steps=8192, **training)


@pytest.fixture
def build():
    built = []
    yield lambda config: built.append(config.build_algo()) or built[-1]
    for algorithm in built:
        algorithm.stop()


def test_rllibs_names_set_what_ours_do(build):
    theirs = {"lr": 1e-3, "lambda_": 0.9, "clip_param": 0.1, "entropy_coeff": 0.02, "gamma": 0.9}
    config = small(num_epochs=3, minibatch_size=512, **theirs).debugging(seed=4)
    config.rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[8], fcnet_activation="relu"))
    algorithm = build(config)
    result = algorithm.train()

    ours = {"learning_rate": 1e-3, "gae_lambda": 0.9, "clip": 0.1, "entropy": 0.02, "gamma": 0.9}
    sizes = {"epochs": 3, "minibatch": 512, "steps_per_update": 2048, "steps": 8192}
    assert algorithm.training == Training(hidden=(8,), activation="relu", **ours, **sizes)
    plain = PPO(algorithm.task, algorithm.training, 4)
    plain.advance(1)
    np.testing.assert_equal(algorithm.snapshot(), plain.snapshot())
    assert result["learners"]["default_policy"]["learning_rate"] == 1e-3
    mean_return = -101 * plain.latest["cost_per_decision"] / 136_000
    assert result["env_runners"]["episode_return_mean"] == pytest.approx(mean_return)


def test_a_preset_keeps_what_was_set_before_it():
    settings = ArrayPPOConfig().training(lr=1e-3).training(preset="paper").training_settings
    assert settings == Training(preset="paper", learning_rate=1e-3)


class CountsEpisodes(RLlibCallback):
    def on_episode_end(self, *, metrics_logger, **_):
        metrics_logger.log_value("counted", 1, reduce="sum")


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda config: config.training(use_kl_loss=True), "use_kl_loss"),
        (lambda config: config.training(lr=[[0, 1e-3], [100, 1e-4]]), "learning_rate"),
        (lambda config: config.env_runners(num_envs_per_env_runner=4), "num_envs_per_env_runner"),
        (lambda config: config.rl_module(model_config={"use_lstm": True}), "use_lstm"),
        (lambda config: config.callbacks(CountsEpisodes), "on_episode_end"),
        (lambda config: config.environment("CartPole-v1"), "CartPole-v1"),
        (lambda config: config.environment(env_config={"modle": "weibull"}), "modle"),
    ],
)
def test_what_would_do_nothing_is_refused(change, named):
    with pytest.raises(InputError, match=named):
        change(small()).build_algo()


def test_a_checkpoint_goes_on_to_the_same_bits(build, tmp_path):
    loaded = []
    first = build(small())
    first.train()
    first.save(str(tmp_path))
    first.train()
    restored = build(small().callbacks(on_checkpoint_loaded=lambda **_: loaded.append(1)))
    restored.restore(str(tmp_path))
    opened = Algorithm.from_checkpoint(str(tmp_path))
    for second in (restored, opened):
        result = second.train()
        assert (result["training_iteration"], result["num_env_steps_sampled_lifetime"]) == (2, 4096)
        np.testing.assert_equal(second.snapshot(), first.snapshot())
    opened.stop()
    assert loaded


def test_weights_reach_the_module_the_policy_and_sampling(build):
    algorithm, observation = build(small()), gym.make("SewerPipe-v0").reset(seed=0)[0]

    def chosen():
        logits = algorithm.get_module().forward_inference({"obs": torch.tensor(observation[None])})
        return int(logits["action_dist_inputs"].argmax()), int(algorithm.policy.act(observation))

    observation[6] = 0
    assert chosen() == (0, 0)
    weights = algorithm.get_weights()
    flat = weights["default_policy"]["flat"].copy()
    algorithm.architecture.layers(flat, 0)[-1][1][2] = 50  # The bias of replacing.
    algorithm.set_weights({"default_policy": {"flat": flat}})
    assert chosen() == (2, 2)
    assert algorithm.train()["env_runners"]["cost_per_decision"] > 24_560
    assert (algorithm.get_module().to_numpy() == algorithm.parameters).all()


def test_evaluation_is_greedy_on_the_environment_with_episodes_callbacks(build):
    free = {"failure": 0, "replacement_per_m": (0, 0, 0)}
    config = small().environment(env_config={"costs": free}).evaluation(evaluation_duration=3)
    # A new agent waits, which is free here. One that explored would pay for repairs.
    found = build(config).evaluate()["env_runners"]
    assert (found["num_episodes"], found["episode_len_mean"]) == (3, 101)
    assert found["episode_return_mean"] == 0

    config = small().callbacks(CountsEpisodes)
    config.evaluation(evaluation_interval=1, evaluation_duration=2)
    found = build(config).train()["evaluation"]["env_runners"]
    assert found["counted"] == 2
    assert found["episode_return_mean"] < 0


@pytest.mark.drill
def test_a_plain_tuner_trains_to_the_end(tmp_path):
    results = tune.Tuner(
        ArrayPPO,
        param_space=small(lr=tune.grid_search([3e-3])),
        tune_config=tune.TuneConfig(metric="env_runners/episode_return_mean", mode="max"),
        run_config=tune.RunConfig(storage_path=tmp_path, verbose=0),
    ).fit()
    best = results.get_best_result()
    assert best.metrics["num_env_steps_sampled_lifetime"] == 8192
    algorithm = Algorithm.from_checkpoint(best.checkpoint.path)
    assert (algorithm.training.learning_rate, algorithm.updates) == (3e-3, 4)
    algorithm.stop()
