"""Our PPO on a user's own Gymnasium environment."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import ray
from gymnasium.vector import AutoresetMode, SyncVectorEnv

import sewer_ray
from sewer_ray.errors import InputError
from sewer_ray.training import env_task
from sewer_ray.training.env_task import EnvTask
from sewer_ray.training.ppo.loop import PPO
from sewer_ray.training.ppo.rollouts import Sampler
from sewer_ray.training.settings import Training


def cart_pole():
    return gym.make("CartPole-v1")


def trained(make, **training):
    task = EnvTask.of(make, Training(**env_task.TRAINING | training))
    ppo = PPO(task, task.training, 0)
    ppo.advance(task.training.updates)
    return task.agent(ppo.architecture.actor(ppo.parameters))


def mean_return(act, env, episodes):
    total = 0.0
    for seed in range(episodes):
        (seen, _), done = env.reset(seed=seed), False
        while not done:
            seen, reward, terminated, truncated, _ = env.step(int(act(seen)))
            total, done = total + reward, terminated or truncated
    return total / episodes


def test_it_learns_cart_pole():
    agent = trained(lambda: gym.make_vec("CartPole-v1", 16), steps=100_000)
    assert mean_return(agent.act, cart_pole(), 5) > 475


def test_a_reward_wrapper_changes_what_it_learns_on_a_pipe():
    class PaysForRepairs(gym.vector.VectorWrapper):
        def step(self, actions):
            seen, rewards, *rest = self.env.step(actions)
            return seen, rewards + 0.5 * (actions == 1), *rest

    def repairs(agent):
        seen = gym.make_vec("SewerPipe-v0", 200).reset(seed=1)[0]
        return np.mean(agent.act(seen[seen[:, 6] == 0]) == 1)  # A failed pipe must be replaced.

    plain = trained(lambda: gym.make_vec("SewerPipe-v0", 16), steps=60_000)
    paid = trained(lambda: PaysForRepairs(gym.make_vec("SewerPipe-v0", 16)), steps=60_000)
    assert repairs(plain) < 0.5 < 0.8 < repairs(paid)


class Countdown(gym.Env):
    """Three steps, each with a reward of 1. Its actions are 5 and 6."""

    observation_space, action_space = gym.spaces.Box(0, 3, (1, 1)), gym.spaces.Discrete(2, start=5)

    def __init__(self, terminates):
        self.terminates = terminates

    def reset(self, *, seed=None, options=None):
        self.left = 3
        return np.full((1, 1), 3, np.float32), {}

    def step(self, action):
        assert action in (5, 6)
        self.left -= 1
        ends = (not self.left and self.terminates, not self.left and not self.terminates)
        return np.full((1, 1), self.left, np.float32), 1.0, *ends, {}


@pytest.mark.parametrize("terminates", [True, False])
@pytest.mark.parametrize("mode", [None, *AutoresetMode])
def test_returns_follow_each_way_of_ending(mode, terminates):
    def make():
        if mode is None:
            return Countdown(terminates)
        return SyncVectorEnv([lambda: Countdown(terminates)], autoreset_mode=mode)

    settings = {"environments": 1, "steps_per_update": 12, "gamma": 0.5, "gae_lambda": 1.0}
    task = EnvTask.of(make, Training(cost_unit=1, **settings))
    sampler = Sampler(task, task.training, 0)
    parameters = np.zeros(sampler.architecture.size, np.float32)
    parameters[-1] = 8  # The critic's output everywhere.
    returns = sampler.sample(parameters, np.ones(1), 0, 0, None).columns["returns"]
    episode = [1.75, 1.5, 1] if terminates else [2.75, 3.5, 5]
    resetting = [8] * (mode == AutoresetMode.NEXT_STEP)
    np.testing.assert_allclose(returns, ([*episode, *resetting] * 4)[:12])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (cart_pole(), "Give a function"),
        (lambda: "CartPole-v1", "Return a Gymnasium environment"),
        (lambda: gym.make("Pendulum-v1"), "acts in a Box"),
        (lambda: gym.make("FrozenLake-v1"), "observes a Discrete"),
    ],
)
def test_what_cannot_be_trained_on_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        sewer_ray.train(env=make)


@pytest.mark.slow
@pytest.mark.usefixtures("local_ray")
def test_a_worker_and_a_resume_change_no_bit_and_the_callback_sees_each_update(tmp_path, capfd):
    class Stop(Exception):
        pass

    def stop_at_the_second(metrics):
        if metrics["steps"] == 2 * 4096:
            raise Stop

    seen, given = [], {"env": cart_pole, "steps": 5 * 4096}
    alone = sewer_ray.train(**given, runners=0, callback=seen.append)
    assert [row["steps"] for row in seen] == [4096 * update for update in range(1, 6)]
    assert (alone.ran_on.rllib, alone.ran_on.rollout_workers) == (False, 0)

    with pytest.raises(Stop):
        sewer_ray.train(**given, runners=0, callback=stop_at_the_second, out=tmp_path)
    resumed = sewer_ray.train(**given, runners=1, callback=seen.append, out=tmp_path)
    assert len(seen) == 5 + 3
    assert (resumed.ran_on.rllib, resumed.ran_on.rollout_workers) == (True, 1)
    assert "WARNING" not in capfd.readouterr().err
    logs = Path(ray._private.worker.global_worker.node.get_logs_dir_path()).glob("worker-*.err")
    said = [text for text in map(Path.read_text, logs) if ":actor_name:ArrayRunner" in text]
    assert said
    assert not [line for text in said for line in text.splitlines() if "warning" in line.lower()]
    np.testing.assert_equal(sewer_ray.load_policy(tmp_path).to_parts(), alone.policy.to_parts())
    with pytest.raises(InputError, match="other settings"):
        sewer_ray.train(env=lambda: gym.make("Acrobot-v1"), steps=5 * 4096, out=tmp_path)
