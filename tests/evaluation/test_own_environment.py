"""A researcher's own environment, policies with memory, and RLlib's less plain checkpoints."""

import gymnasium as gym
import numpy as np
import pyarrow.parquet as pq
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv

import sewer_ray
from sewer_ray.errors import InputError
from sewer_ray.evaluation.episodes import Block, Comparison
from sewer_ray.evaluation.own_environment import EnvComparison
from sewer_ray.evaluation.spreading import in_this_process
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.files import digest_of, name_policies
from sewer_ray.storage.stages import Stages


class Recall(gym.Env):
    """Shows a cue once, then pays 1 for each time that it is named. Episodes differ in length."""

    observation_space = gym.spaces.Box(0, 9, (2,))
    action_space = gym.spaces.Discrete(2, start=1)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.cue, self.length = self.np_random.integers(1, 3), self.np_random.integers(2, 9)
        self.time = 0
        return np.array([self.cue, 0], np.float32), {}

    def step(self, action):
        self.time += 1
        seen = np.array([0, self.time], np.float32)
        return seen, float(action == self.cue), self.time == self.length, False, {}


class Remembers:
    cue = None

    def reset(self, rows):
        if self.cue is None:
            self.cue, self.time = np.zeros((2, len(rows)), int)
        self.cue[rows] = self.time[rows] = 0

    def act(self, observations):
        assert (observations[:, 1] == self.time).all()
        self.cue, self.time = np.maximum(self.cue, observations[:, 0]), self.time + 1
        return self.cue


def forgets(observations):
    return np.maximum(observations[:, 0], 1)


def score(policies, make, episodes=40):
    comparison = EnvComparison.of(name_policies(policies, None), make, episodes, seed=0)
    return comparison.score(in_this_process, Stages())


def plain_costs(make, start, seeds):
    """Gymnasium's usual loop. `start` gives the function that acts in one episode."""
    for seed in seeds:
        env, act, cost, done = make(), start(), 0.0, False
        seen = env.reset(seed=seed)[0]
        while not done:
            seen, reward, terminated, truncated, _ = env.step(act(seen))
            cost, done = cost - reward, terminated or truncated
        yield cost


@pytest.mark.parametrize("mode", [None, *AutoresetMode])
def test_every_kind_of_environment_gives_the_episodes_of_a_plain_loop(mode):
    make = Recall if mode is None else lambda: SyncVectorEnv([Recall] * 7, autoreset_mode=mode)
    scores, episodes = score([forgets, Remembers()], make)
    costs, steps = (episodes[key].to_numpy().reshape(2, 40) for key in ("cost", "steps"))
    seeds = episodes["seed"].to_pylist()[:40]
    assert [*costs[0]] == [*plain_costs(Recall, lambda: lambda o: forgets(o[None])[0], seeds)]
    assert (costs[1] == -steps[1]).all()
    assert [row.mean for row in scores.results] == pytest.approx(costs.mean(axis=1))
    assert scores.differences[0].ci_low > 0


def test_our_policies_act_in_a_wrapped_pipe():
    def doubled():
        return gym.wrappers.TransformReward(gym.make("SewerPipe-v0", decisions=9), lambda r: 2 * r)

    plain = score("cbm", lambda: gym.make_vec("SewerPipe-v0", 5, decisions=9), 12)[0]
    assert score("cbm", doubled, 12)[0].results[0].mean == pytest.approx(2 * plain.results[0].mean)
    assert plain.results[0].mean > 0


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ({"env": "CartPole-v1"}, "Give a function"),
        ({"env": lambda: 3}, "Return a Gymnasium environment"),
        ({"env": lambda: 1 / 0}, "ZeroDivisionError"),
        ({"env": lambda one=Recall(): one}, "same environment"),  # noqa: B008
        ({"env": lambda: gym.make("Pendulum-v1")}, "actions are Discrete"),
        ({"env": Recall, "policies": "cbm"}, "acts on 13 numbers"),
        ({"env": Recall, "policies": lambda seen: 0 * seen[:, 0]}, "from 1 to 2"),
        ({"env": Recall, "model": "weibull", "exact": True}, "Leave out .*model.*exact"),
        ({"env": Recall, "episodes": 1}, "episodes is 1"),
        ({}, "Give .*model"),
    ],
)
def test_a_mistake_is_named_before_ray_starts(arguments, says):
    with pytest.raises(InputError, match=says):
        sewer_ray.evaluate(**{"policies": forgets} | arguments)


class EveryTenth:
    """Counts for itself what `schm` reads off the clock."""

    def reset(self, rows):
        self.calls = np.zeros(len(rows), int)

    def act(self, observations):
        self.calls += 1
        return self.calls % 10 == 0


def test_a_policy_with_memory_is_simulated_on_pipes_and_has_no_exact_score():
    given = EveryTenth()
    policies = name_policies(
        {"counts": given, "clock": lambda seen, step: np.full(len(seen), step % 10 == 9)}, None
    )
    comparison = Comparison(policies, Scenario(), sewer_ray.load_model("weibull"), "episode", 0)
    for count in (30, 7):
        costs = comparison.simulate(Block(40, 0, count))["cost"].to_numpy().reshape(2, -1)
        assert (costs[0] == costs[1]).all()
    assert not vars(given)
    with pytest.raises(InputError, match="memory"):
        sewer_ray.evaluate(given, "weibull", exact=True)


ENV_FILE = """
import gymnasium as gym

def make():
    return gym.make("CartPole-v1")

def leans(observations):
    return observations[:, 2] + observations[:, 3] > 0

def left(observations):
    return 0 * observations[:, 0]
"""


@pytest.mark.slow
def test_the_pool_scores_an_environment_into_a_folder(local_ray, cli, tmp_path):
    file, out = tmp_path / "pole.py", tmp_path / "out"
    file.write_text(ENV_FILE)
    policies = [f"{file}:leans", f"{file}:left"]
    scores = sewer_ray.evaluate(policies, env=f"{file}:make", episodes=40, out=out)
    assert scores.results == score(policies, lambda: gym.make("CartPole-v1"))[0].results
    assert scores.results[0].mean < -400 < -12 < scores.results[1].mean
    assert scores.ran_on.evaluators >= 1
    assert pq.read_table(out / "episodes.parquet").num_rows == 80
    assert "CartPole-v1" in (out / "report.html").read_text()
    again = ["evaluate", *policies, "--env", f"{file}:make", "--episodes", 40, "--out", out]
    assert cli(*again, "--json").json()["results"] == scores.to_dict()["results"]
    assert "a clear difference" in cli(*again).stdout


def short_pipe():
    return gym.make("SewerPipe-v0", decisions=12)


def scrambled_pipe():
    """Numbers that change at every step, so that an untrained module changes its mind."""
    space = gym.spaces.Box(-1, 1, (13,))
    return gym.wrappers.TransformObservation(short_pipe(), lambda seen: np.sin(999 * seen), space)


def masked_pipe():
    """Which action is barred changes at every step."""
    env = short_pipe()
    space = gym.spaces.Dict(
        action_mask=gym.spaces.Box(0, 1, (3,)), observations=env.observation_space
    )

    def with_mask(seen):
        allowed = np.arange(3) != round(2 * seen[0]) % 3
        return {"action_mask": allowed.astype(np.float32), "observations": seen}

    return gym.wrappers.TransformObservation(env, with_mask, space)


@pytest.mark.slow
@pytest.mark.parametrize("make", [scrambled_pipe, masked_pipe], ids=["recurrent", "masked"])
def test_a_checkpoint_costs_what_it_does_in_rllibs_own_runner(local_ray, make, tmp_path):
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.core.rl_module.rl_module import RLModuleSpec
    from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule
    from ray.tune.registry import register_env

    register_env("own", lambda _: make())
    config = PPOConfig().environment("own").env_runners(num_env_runners=0).debugging(seed=0)
    if make is masked_pipe:
        config.rl_module(rl_module_spec=RLModuleSpec(module_class=ActionMaskingTorchRLModule))
    else:
        config.rl_module(model_config={"use_lstm": True, "lstm_cell_size": 16})
    built = config.build_algo()
    try:
        if make is scrambled_pipe:  # Weights so large that its memory often changes its choice.
            (name, weights), random = (
                *built.learner_group.get_weights().items(),
                np.random.default_rng(0),
            )
            weights = {key: random.normal(0, 0.5, each.shape) for key, each in weights.items()}
            built.learner_group.set_weights({name: weights})
            built.env_runner.module.set_state(weights)
        built.save(str(tmp_path))
        played = built.env_runner.sample(num_episodes=8, explore=False)
    finally:
        built.stop()
    source = f"rllib:{tmp_path}"
    policy = sewer_ray.load_policy(source)
    acting = policy.started(8)
    for step in range(12):
        seen = [each.get_observations(step) for each in played]
        if make is masked_pipe:
            seen = {key: np.array([each[key] for each in seen]) for key in seen[0]}
        actions = acting.call(seen if make is masked_pipe else np.array(seen), step)
        assert actions.tolist() == [each.get_actions(step) for each in played]
    assert len({action for each in played for action in each.get_actions()}) > 1
    assert digest_of(policy) == digest_of(sewer_ray.load_policy(source))

    def one_episode():
        alone = policy.started(1)
        batch = gym.vector.utils.batch_space(make().observation_space, 1)
        return lambda seen: alone.call(
            gym.vector.utils.concatenate(make().observation_space, [seen], batch.sample()), 0
        )[0]

    scores, episodes = score(source, make, 3)
    plain = plain_costs(make, one_episode, episodes["seed"].to_pylist())
    assert scores.results[0].mean == pytest.approx(np.mean([*plain]))
    if make is scrambled_pipe:
        forgetful = [
            policy.started(1).call(each[None], 0)[0] for each in played[0].get_observations()
        ]
        assert forgetful[:-1] != list(played[0].get_actions())
    on_pipes = sewer_ray.evaluate(
        source,
        "weibull",
        ages=30,
        episodes=4,
        evaluators=1,
        settings={"decisions": 5, "evaluation.exact": False},
    )
    assert on_pipes.results[0].episodes == 4
