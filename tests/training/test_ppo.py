"""The compiled PPO against a plain statement of it in torch."""

import numpy as np
import pytest
import scipy.special
import torch
from hypothesis import given
from hypothesis import strategies as st

from sewer_ray.degradation.files import load_model
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.pipe.streams import open_streams
from sewer_ray.policies.files import dump_policy, load_policy
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.ppo import networks, products
from sewer_ray.training.ppo.architecture import ACTOR, CRITIC, Architecture
from sewer_ray.training.ppo.loop import PPO
from sewer_ray.training.ppo.optimiser import Optimiser
from sewer_ray.training.ppo.rollouts import Position, Sampler, estimate_advantages, join
from sewer_ray.training.rllib.learner import torch_gradient
from sewer_ray.training.rllib.module import ActorCritic
from sewer_ray.training.settings import Training

WEIBULL, GOMPERTZ = load_model("weibull"), load_model("gompertz")
ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU, "sigmoid": torch.nn.Sigmoid}


def task_with(models=(WEIBULL,), scenario=None, **training):
    small = {"environments": 16, "steps_per_update": 1600, "hidden": (16, 8)}
    return PipeTask(scenario or Scenario(), models, WEIBULL, Training(**small | training))


def off_policy(task):
    """A batch, and parameters that have moved far enough from its own for clipping to matter."""
    sampler = Sampler(task, task.training, 0)
    ppo = Optimiser(sampler.architecture, task.training, 0)
    mixture = np.full(task.variants, 1 / task.variants)
    batch = sampler.sample(ppo.parameters, mixture, 0, 0, None).columns
    ppo.parameters += (
        np.random.default_rng(0).normal(0, 0.2, ppo.architecture.size).astype(np.float32)
    )
    return ppo, batch


class PlainPPO:
    def __init__(self, ppo):
        self.actor, self.critic = (self.network(ppo, which) for which in (ACTOR, CRITIC))
        self.layers = [m for m in (*self.actor, *self.critic) if isinstance(m, torch.nn.Linear)]

    @staticmethod
    def network(ppo, which):
        modules = []
        for weights, bias in ppo.architecture.layers(ppo.parameters, which):
            layer = torch.nn.Linear(*weights.shape)
            layer.weight.data, layer.bias.data = torch.tensor(weights.T.copy()), torch.tensor(bias)
            modules += [layer, ACTIVATIONS[ppo.architecture.activation]()]
        return torch.nn.Sequential(*modules[:-1])

    def flat(self, pick):
        parts = [(pick(layer.weight).T.flatten(), pick(layer.bias)) for layer in self.layers]
        return torch.cat([part for pair in parts for part in pair]).numpy()

    def losses(self, batch, rows):
        data = {name: torch.tensor(column[rows]) for name, column in batch.items()}
        logits = self.actor(data["inputs"][:, : self.actor[0].in_features])
        choice = torch.distributions.Categorical(logits=logits.where(data["allowed"], -torch.inf))
        ratio = torch.exp(choice.log_prob(data["actions"]) - data["log_chances"])
        gain = (data["advantages"] - data["advantages"].mean()) / (data["advantages"].std() + 1e-8)
        policy = -torch.min(gain * ratio, gain * ratio.clamp(0.8, 1.2)).mean()
        value = torch.nn.functional.mse_loss(self.critic(data["inputs"])[:, 0], data["returns"])
        return policy, value, choice.entropy().mean()


@pytest.mark.parametrize(
    "task",
    [
        task_with(activation="tanh"),
        task_with(activation="relu", scenario=Scenario(inspection={})),
        task_with(activation="sigmoid", models=(WEIBULL, GOMPERTZ)),
    ],
    ids=["tanh", "relu-hidden-pipe", "sigmoid-two-models"],
)
@pytest.mark.parametrize("engine", ["compiled", "autograd"])
def test_loss_and_gradient_are_ppos(task, engine):
    ppo, batch = off_policy(task)
    rows, statistics = np.random.default_rng(1).permutation(1600)[:700], np.zeros(5)
    if engine == "compiled":
        gradient = ppo.compiled_gradient(batch)
    else:
        gradient = torch_gradient(
            ActorCritic(model_config={"architecture": ppo.architecture}), ppo, batch
        )
    ours = gradient(rows, 0.05, statistics)

    plain = PlainPPO(ppo)
    policy, value, entropy = plain.losses(batch, rows)
    (policy + 0.5 * value - 0.05 * entropy).backward()
    assert 0.02 < statistics[4] < 0.98
    assert not batch["allowed"][rows].all()
    losses = [policy.item(), value.item(), entropy.item()]
    np.testing.assert_allclose(statistics[:3], losses, rtol=2e-4, atol=1e-6)
    np.testing.assert_allclose(ours, plain.flat(lambda p: p.grad), rtol=1e-3, atol=2e-6)


@pytest.mark.parametrize("preset", ["fast", "paper"])
def test_an_update_is_torchs_adam_with_clipped_gradients(preset):
    settings = {"epochs": 3, "learning_rate": 1e-3, "entropy": 0.01, "minibatch": 500}
    task = task_with(preset=preset, activation="tanh", **settings)
    (ppo, batch), (compiled, _) = off_policy(task), off_policy(task)
    plain, minibatches, gradient = PlainPPO(ppo), [], ppo.compiled_gradient(batch)

    def recording(rows, *others):
        minibatches.append(rows)
        return gradient(rows, *others)

    assert ppo.update(0, recording, 1600, 500) == compiled.learn(0, batch, threads=2)
    assert (ppo.parameters == compiled.parameters).all()

    actor, critic = list(plain.actor.parameters()), list(plain.critic.parameters())
    adam = torch.optim.Adam(actor + critic, 1e-3, eps=1e-5)
    for rows in minibatches:
        policy, value, entropy = plain.losses(batch, rows)
        adam.zero_grad()
        (policy + 0.5 * value - 0.01 * entropy).backward()
        for clipped in [actor + critic] if preset == "paper" else [actor, critic]:
            torch.nn.utils.clip_grad_norm_(clipped, 0.5)
        adam.step()
    np.testing.assert_allclose(ppo.parameters, plain.flat(lambda p: p.data), atol=2e-5)
    epochs = np.concatenate(minibatches).reshape(3, 1600)
    assert (np.sort(epochs) == np.arange(1600)).all()
    assert len({*map(tuple, epochs), tuple(range(1600))}) == 4


@given(rows=st.integers(1, 9), inner=st.integers(1, 9), blocks=st.integers(1, 3))
def test_the_products_are_numpys_and_write_nowhere_else(rows, inner, blocks):
    random, columns = np.random.default_rng(rows), blocks * products.COLUMN_MULTIPLE
    weights = random.normal(size=(inner, rows)).astype(np.float32)
    values = random.normal(size=(inner, columns)).astype(np.float32)
    out, sums = np.ones((rows + 2, columns), np.float32), np.ones((inner + 2, rows), np.float32)
    products.multiply(weights.T, values, out[1:-1])
    products.add_inner_products(values, out[1:-1], sums[1:-1])
    np.testing.assert_allclose(out[1:-1], weights.T @ values, atol=1e-5)
    np.testing.assert_allclose(sums[1:-1], 1 + values @ out[1:-1].T, atol=1e-3)
    assert (out[[0, -1]] == 1).all()
    assert (sums[[0, -1]] == 1).all()


@pytest.mark.parametrize("actions", [1, 3, 8])
@pytest.mark.parametrize("spread", [0.01, 3, 100])
def test_the_softmax_is_scipys(actions, spread):
    random = np.random.default_rng(0)
    logits = random.normal(0, spread, (actions, 200)).astype(np.float32)
    allowed = random.random((200, actions)) < 0.9
    allowed[:, 0] = True
    expected = scipy.special.log_softmax(np.where(allowed.T, logits, -np.inf), axis=0)
    space = networks.workspace(np.array([[0, 1, actions]]))
    chances = networks.softmax(logits, allowed, np.arange(200), space)
    np.testing.assert_allclose(chances, np.exp(expected), atol=1e-5)
    np.testing.assert_allclose(logits[allowed.T], expected[allowed.T], atol=5e-5, rtol=1e-6)


@pytest.mark.parametrize(
    "task",
    [
        task_with(models=(WEIBULL, GOMPERTZ), environments=300, steps_per_update=6000),
        task_with(scenario=Scenario(decisions=3, pipe={"length_m": 7})),
        task_with(preset="paper", environments=1, steps_per_update=300),
    ],
    ids=["two-models", "short-episodes", "paper"],
)
def test_the_compiled_rollout_is_the_plain_one(task, monkeypatch):
    def sample_thrice():
        sampler, at = Sampler(task, task.training, 0), Position.start(task, task.training)
        for _ in range(3):
            rollouts = sampler.sample_all(sampler.architecture.initial(0), at, threads=2)
            at = at.after(rollouts)
        return join(rollouts) | at.to_arrays()

    compiled = sample_thrice()
    monkeypatch.setattr(PipeTask, "compiled", False)
    np.testing.assert_equal(compiled, sample_thrice())


def test_threads_and_resuming_change_no_bit():
    task = task_with(environments=600, steps_per_update=3000, steps=12_000)
    alone, first, second = (PPO(task, task.training, 0, threads) for threads in (1, 2, 3))
    alone.advance(4)
    first.advance(2)
    second.resume(first.snapshot())
    second.advance(4)
    np.testing.assert_equal(second.snapshot(), alone.snapshot())


def test_a_given_actor_waits_for_its_critic_and_then_learns():
    task = task_with(steps=1600 * 4)
    donor, batch = off_policy(task)
    actor, border = donor.architecture.actor(donor.parameters), 13 * 16 + 16 + 17 * 8 + 27
    ppo = Optimiser(donor.architecture, task.training, 1, actor)
    critic = ppo.parameters[border:].copy()
    ppo.learn(1, batch)
    assert (ppo.parameters[:border] == donor.parameters[:border]).all()
    assert (ppo.parameters[border:] != critic).all()
    ppo.learn(2, batch)
    assert (ppo.parameters[:border] != donor.parameters[:border]).mean() > 0.9


def test_advantages_are_discounted_sums_of_errors_within_an_episode():
    random = np.random.default_rng(0)
    rewards, values = random.normal(size=(6, 1)), random.normal(size=(7, 1)).astype(np.float32)
    ended = np.arange(6)[:, None] == 2
    errors = (rewards + 0.9 * values[1:] * ~ended - values[:-1])[:, 0]
    expected = [
        sum(0.72 ** (later - t) * errors[later] for later in range(t, 3 if t < 3 else 6))
        for t in range(6)
    ]
    ours = estimate_advantages(rewards, values, ended, 0.9, 0.8)
    np.testing.assert_allclose(ours[:, 0], expected, atol=1e-5)


def test_truncation_bootstraps_from_the_critic():
    free = {"failure": 0, "maintenance_fixed": 0}
    free |= dict.fromkeys(["maintenance_per_segment", "replacement_per_m"], (0, 0, 0))
    task = task_with(scenario=Scenario(costs=free, decisions=7), gae_lambda=0.0)
    sampler = Sampler(task, task.training, 0)
    parameters = np.zeros(sampler.architecture.size, np.float32)
    parameters[-1] = 3  # The critic's output everywhere.
    batch = sampler.sample(parameters, np.ones(1), 0, 0, None).columns
    np.testing.assert_allclose(batch["returns"], 3 * 0.995, rtol=1e-6)


def test_actions_are_drawn_with_the_networks_chances_and_failed_pipes_are_replaced():
    task = task_with(environments=256, steps_per_update=51_200)
    batch = off_policy(task)[1]
    failed = batch["inputs"][:, 6] > 0
    assert set(batch["actions"][failed]) == {2}
    chances = np.exp(task.initial_logits) / np.exp(task.initial_logits).sum()
    shares = np.bincount(batch["actions"][~failed]) / (~failed).sum()
    np.testing.assert_allclose(shares, chances, atol=0.006)


def test_the_expected_failure_cost_has_the_realised_mean():
    def discounted(failure_cost):
        task = task_with(scenario=Scenario(start="in_service"), failure_cost=failure_cost)
        episodes = task.open(open_streams(0, members=np.arange(20_000)))
        episodes.restart(np.arange(20_000), np.ones(1))
        costs = [0.995**t * episodes.step(2 * episodes.pipes.failed) for t in range(100)]
        return np.sum(costs, axis=0)

    assert discounted("expected").mean() == pytest.approx(discounted("realised").mean(), rel=0.03)


def test_the_actor_cannot_tell_the_models_apart_and_the_mixture_holds():
    task = task_with(models=(WEIBULL, GOMPERTZ))
    episodes = task.open(open_streams(0, members=np.arange(4000)))
    episodes.restart(np.arange(4000), np.array([0.2, 0.8]))
    assert episodes.pipes.model_index.mean() == pytest.approx(0.8, abs=0.03)
    episodes.pipes.place(60, [24, 14, 1, 1, 0, 0])
    assert len(np.unique(episodes.observe()[0][:, : task.inputs[ACTOR]], axis=0)) == 1


@pytest.mark.parametrize("preset", ["fast", "paper"])
def test_the_policy_file_acts_as_the_trained_network(tmp_path, preset):
    task = task_with(preset=preset, start_waiting=False, activation="tanh")
    ppo, _ = off_policy(task)
    (tmp_path / "policy.npz").write_bytes(
        dump_policy(task.agent(ppo.architecture.actor(ppo.parameters)))
    )
    episodes = task.open(open_streams(0, members=np.arange(3000)))
    episodes.restart(np.arange(3000), np.ones(1))
    inputs, allowed = episodes.observe()
    logits = PlainPPO(ppo).actor(torch.tensor(inputs)).detach().numpy()

    # The observation carries a wrong prognosis, which the agent must not read.
    seen = episodes.pipes.observe(np.ones((1, 6), np.float32))
    policy = load_policy(tmp_path)
    np.testing.assert_allclose(policy.logits(seen), logits, atol=1e-5)
    assert (policy.act(seen) == np.where(allowed, logits, -np.inf).argmax(axis=1)).all()
    module = ActorCritic(model_config={"architecture": ppo.architecture, "task": task})
    module.load(ppo.parameters)
    of_module = module.forward_inference({"obs": torch.tensor(seen)})["action_dist_inputs"].numpy()
    np.testing.assert_allclose(of_module, np.where(allowed, logits, -1e9), atol=1e-5)


def test_initial_weights_are_orthogonal():
    task = task_with(hidden=(32, 32))
    architecture = Architecture.of(task, task.training)
    weights = architecture.layers(architecture.initial(0), CRITIC)[1][0]
    np.testing.assert_allclose(weights.T @ weights, 2 * np.eye(32), atol=1e-5)


def test_the_paper_preset_is_the_papers_table():
    paper = Training(preset="paper")
    assert (paper.batch, paper.minibatch, paper.epochs, paper.hidden) == (2080, 104, 50, (32,) * 3)
    assert paper.rates_at(0) == (3e-4, 0.008)
    assert paper.rates_at(paper.updates) == pytest.approx((3e-4 * 0.05, 0.008))
