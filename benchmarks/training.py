"""Steps per second of both presets beside Stable-Baselines3 and stock RLlib, on Gompertz pipes.

Each figure counts sampling and learning by the wall clock, after one untimed update.
"""

import time

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

import sewer_ray
from benchmarks.plain_env import PlainPipeEnv
from sewer_ray.cluster.connection import connect
from sewer_ray.degradation.files import load_model
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.settings import Training

FAST, PAPER = Training(), Training(preset="paper", steps=208_000)

_ACTIVATIONS = {"tanh": torch.nn.Tanh, "sigmoid": torch.nn.Sigmoid, "relu": torch.nn.ReLU}


def main() -> None:
    sb3_paper, sb3_fast = _sb3(PAPER, updates=4), _sb3(FAST, updates=15)
    with connect():
        fast, paper, stock = _ours(FAST), _ours(PAPER), _stock_rllib(FAST)
    for name, rate in {
        "SB3, paper": sb3_paper,
        "SB3, fast": sb3_fast,
        "stock RLlib, fast": stock,
        "sewer-ray, paper": paper,
        "sewer-ray, fast": fast,
    }.items():
        print(f"{name:20}{rate:12,.0f} steps/s")
    print(f"fast / SB3 paper    {fast / sb3_paper:12.1f}×")
    print(f"fast / SB3 fast     {fast / sb3_fast:12.1f}×")
    print(f"fast / stock RLlib  {fast / stock:12.1f}×")
    print(f"paper / SB3 paper   {paper / sb3_paper:12.1f}×")


def sb3_ppo(training: Training, envs: VecEnv, **changes: object) -> PPO:
    hidden = list(training.hidden)
    settings = {
        "learning_rate": training.learning_rate,
        "n_steps": training.rollout_length,
        "batch_size": training.minibatch,
        "n_epochs": training.epochs,
        "gamma": 0.995,
        "gae_lambda": training.gae_lambda,
        "ent_coef": training.entropy,
        "policy_kwargs": {"net_arch": hidden, "activation_fn": _ACTIVATIONS[training.activation]},
        "seed": 0,
        "device": "cpu",
    }
    return PPO("MlpPolicy", envs, **settings | changes)


def gompertz_task(training: Training) -> PipeTask:
    model = load_model("gompertz")
    return PipeTask(Scenario(), (model,), model, training)


def _sb3(training: Training, updates: int) -> float:
    """The better of one torch thread and two."""
    rates = []
    for threads in (1, 2):
        torch.set_num_threads(threads)
        ppo = sb3_ppo(training, DummyVecEnv([PlainPipeEnv] * training.environments)).learn(
            training.batch
        )
        started = time.perf_counter()
        ppo.learn(updates * training.batch, reset_num_timesteps=False)
        rates.append(updates * training.batch / (time.perf_counter() - started))
    torch.set_num_threads(1)
    return max(rates)


def _ours(training: Training) -> float:
    settings = {"training": training.model_dump(mode="json")}
    curve = sewer_ray.train("gompertz", settings=settings).table.to_pylist()
    first, last = curve[0], curve[-1]
    return (last["steps"] - first["steps"]) / (last["seconds"] - first["seconds"])


def _stock_rllib(training: Training, updates: int = 3) -> float:
    from ray.rllib.algorithms.ppo import PPOConfig

    sewer_ray.register_rllib()
    config = PPOConfig().environment("SewerPipe-v0", env_config={"model": "gompertz"})
    config.env_runners(num_env_runners=2, num_envs_per_env_runner=training.environments // 2)
    config.training(
        train_batch_size_per_learner=training.batch,
        minibatch_size=training.minibatch,
        num_epochs=training.epochs,
        use_kl_loss=False,
    )
    config.rl_module(model_config={"fcnet_hiddens": training.hidden, "vf_share_layers": False})
    algorithm = config.build_algo()
    algorithm.train()
    started = time.perf_counter()
    for _ in range(updates):
        algorithm.train()
    seconds = time.perf_counter() - started
    algorithm.stop()
    return updates * training.batch / seconds


if __name__ == "__main__":
    main()
