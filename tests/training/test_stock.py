"""RLlib's own algorithms: training them, exporting them, and acting from their checkpoints."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import sewer_ray
from sewer_ray.degradation.files import load_model
from sewer_ray.errors import InputError
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.files import digest_of
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.records import Checkpoint
from sewer_ray.training.settings import Resources, Training
from sewer_ray.training.stock.environment import TaskEnv
from sewer_ray.training.stock.job import StockJob
from sewer_ray.training.stock.settings import code_in

QUICK_PPO = {"train_batch_size_per_learner": 256, "minibatch_size": 128, "num_epochs": 2}
QUICK_REPLAY = {"num_steps_sampled_before_learning_starts": 64, "train_batch_size_per_learner": 8}


def task(scenario=None, **training):
    model = load_model("weibull")
    return PipeTask(scenario or Scenario(), (model,), model, Training(**training))


def trained(job):
    *progress, final = job.run(Checkpoint(), Resources())
    assert not any(each.arrays for each in progress)
    return job.actor(final), final.curve


def test_the_environment_replaces_failed_pipes_and_truncates_all_together():
    plain = {"inputs": "raw", "failure_cost": "realised", "cost_unit": 1.0, "episode_stretch": 1}
    env = TaskEnv({"task": task(Scenario(decisions=30), **plain), "seed": 0, "num_envs": 200})
    seen, failures = env.reset()[0], 0
    for decision in range(30):
        failed = seen[:, 6] > 0
        seen, rewards, terminated, truncated, _ = env.step(np.zeros(200, int))
        assert rewards == pytest.approx(-124_560.0 * failed)
        assert np.array_equal(seen[:, 0] == 0, failed)
        assert (terminated.any(), set(truncated)) == (False, {decision == 29})
        failures += failed.sum()
    assert not env.step(np.zeros(200, int))[1].any()  # This step only resets.
    assert (env.total_decisions, env.total_cost) == (6000, pytest.approx(124_560 * failures))
    assert failures > 20


@pytest.mark.slow
@pytest.mark.usefixtures("local_ray")
class TestTraining:
    def test_stock_ppo_learns_to_wait_where_a_failure_costs_nothing_and_repeats_itself(self):
        free = task(Scenario(costs={"failure": 0}), steps=1536, gamma=0.5, hidden=(8,))
        job = StockJob(free, "rllib-ppo", QUICK_PPO | {"lr": 0.05}, seed=1)
        (actor, curve), (again, _) = trained(job), trained(job)
        assert [row["steps"] for row in curve] == list(range(256, 1537, 256))
        assert curve[-1]["cost_per_decision"] < curve[0]["cost_per_decision"] / 3
        young = gym.make_vec("SewerPipe-v0", num_envs=100).reset(seed=0, options={"age": 5})[0]
        assert (free.agent(actor).act(young) == 0).mean() > 0.7  # The rest have failed.
        assert np.array_equal(actor.layers[0][0], again.layers[0][0])

    @pytest.mark.parametrize(
        ("algorithm", "config"),
        [
            ("dqn", QUICK_REPLAY | {"model_config": {"head_fcnet_hiddens": [4]}}),
            ("sac", QUICK_REPLAY),
            ("appo", {}),
            ("impala", {}),
        ],
    )
    def test_each_algorithm_trains_on_a_hidden_pipe_and_exports(self, algorithm, config):
        hidden = task(Scenario(inspection={}), steps=128, hidden=(8,), activation="relu")
        actor, curve = trained(StockJob(hidden, algorithm, config, seed=0))
        assert (actor.inputs, actor.outputs, actor.activation) == (9, 6, "relu")
        assert curve[-1]["steps"] >= 128

    @pytest.mark.parametrize("algorithm", ["PPO", "DQN"])
    def test_a_checkpoint_acts_as_rllib_does_without_exploring(self, algorithm, tmp_path):
        from ray.rllib.algorithms.registry import ALGORITHMS
        from ray.rllib.connectors.env_to_module import MeanStdFilter

        sewer_ray.register_rllib()
        config = ALGORITHMS[algorithm]()[1].environment("SewerPipe-v0").debugging(seed=0)
        config.rl_module(model_config={"fcnet_hiddens": [16]})
        config.env_runners(
            num_env_runners=0,
            num_envs_per_env_runner=4,
            gym_env_vectorize_mode="vector_entry_point",
            env_to_module_connector=lambda *_, **__: MeanStdFilter(),
        )
        config.update_from_dict(QUICK_PPO if algorithm == "PPO" else QUICK_REPLAY)
        config.reporting(min_sample_timesteps_per_iteration=80)
        built = config.build_algo()
        try:
            built.train()
            built.save(str(tmp_path))
            runner = built.env_runner
            assert type(runner.env.unwrapped).__name__ == "SewerPipeVectorEnv"
            (scaler,) = runner._env_to_module[MeanStdFilter]
            scaler._update_stats, raw, step = False, [], runner.env.step
            runner.env.step = lambda actions: (done := step(actions), raw.append(done[0]))[0]
            episodes = runner.sample(num_timesteps=200, explore=False, force_reset=True)
        finally:
            built.stop()
        taken = np.array([episode.get_actions() for episode in episodes]).T[1:]
        policy = sewer_ray.load_policy(f"rllib:{tmp_path}")
        seen = np.array(raw[:-1]).reshape(-1, 13)
        expected = np.where(seen[:, 6] > 0, 2, taken.ravel())
        assert np.array_equal(policy.act(seen), expected)
        assert len(set(taken.ravel())) > 1
        assert np.array_equal(pickle.loads(pickle.dumps(policy)).act(seen), expected)
        assert digest_of(sewer_ray.load_policy(f"rllib:{tmp_path}")) == digest_of(policy)


@pytest.mark.parametrize(
    ("algorithm", "config", "says"),
    [
        ("dqn", {"dubble_q": True}, "Did you mean double_q"),
        ("rllib-ppo", {"num_env_runners": 4}, "one core"),
        ("rllib-ppo", {"model": {"fcnet_hiddens": [8]}}, "model_config"),
        ("rllib-ppo", {"model_config": {"hiddens": [8]}}, "fcnet_hiddens"),
        ("rllib-ppo", {"minibatch_size": 10_000}, "minibatch_size"),
        ("rllib-ppo", {"model_config": {"use_lstm": True}}, "policy file cannot hold"),
        ("rllib-ppo", {"model_config": {"fcnet_activation": "silu"}}, "policy file cannot hold"),
        ("dqn", {"num_atoms": 11}, "policy file cannot hold"),
    ],
)
def test_a_config_that_cannot_work_is_refused_before_training(algorithm, config, says):
    with pytest.raises(InputError, match=says):
        StockJob(task(), algorithm, config, seed=0).check()


def test_a_folder_that_is_no_checkpoint_is_refused_with_one_that_is(tmp_path):
    (tmp_path / "trial" / "checkpoint_000003").mkdir(parents=True)
    with pytest.raises(InputError, match=r"not an RLlib checkpoint.*checkpoint_000003"):
        sewer_ray.load_policy(f"rllib:{tmp_path}")


@pytest.mark.parametrize(
    ("config", "found"),
    [
        ({"lr": [[0, 0.1]], "replay_buffer_config": {"type": "EpisodeReplayBuffer"}}, []),
        ({"td_error_loss_fn": "huber", "callbacks_class": None}, []),
        ({"callbacks_class": "Mine"}, ["config.callbacks_class"]),
        ({"replay_buffer_config": {"type": "mine.Buffer"}}, ["config.replay_buffer_config.type"]),
        ({"optimizer": {"parts": [{"type": "{type: mine}"}]}}, ["config.optimizer.parts.type"]),
    ],
)
def test_code_is_found_at_any_depth(config, found):
    assert list(code_in(config)) == found
