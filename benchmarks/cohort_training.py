"""Training on `network-v2`: a rollout worker against none, the serial share, and stock RLlib.

    python -m benchmarks.cohort_training [STEPS]

Times are by the wall clock, without start-up. The serial part is learning, which uses two threads
at most. The estimate for n cores is learning / 2 + sampling / n, for a batch with n shards:
Amdahl's law. It leaves out sending the batches, so it is an upper bound.
"""

import sys
import time

import numpy as np

import sewer_ray

SCENARIO = "network-v2"
CORES = (2, 16, 128)


def main() -> None:
    given = {"scenario": SCENARIO, "steps": int(sys.argv[1]) if sys.argv[1:] else None}
    with sewer_ray.connect():
        alone, helped = (sewer_ray.train(**given, runners=runners) for runners in (0, 1))  # type: ignore[arg-type]
        unguided = sewer_ray.train(**given, runners=1, lookahead=False)  # type: ignore[arg-type]
        stock = _stock_multi_agent()
    np.testing.assert_equal(helped.policy.to_parts(), alone.policy.to_parts())
    print(f"No worker: {alone.steps_per_second:,.0f} reach-steps/s, {alone.train_seconds:.0f} s")
    ratio = helped.steps_per_second / alone.steps_per_second
    print(f"One worker: {helped.steps_per_second:,.0f}, {ratio:.2f}×, and the same agent")
    sampling = sum(alone.table["sample_seconds"].to_pylist()) / alone.train_seconds
    print(f"Serial share {1 - sampling:.0%}")
    for cores in CORES:
        print(f"Estimate for {cores} cores: {1 / ((1 - sampling) / 2 + sampling / cores):.1f}×")
    print(f"Stock multi-agent PPO: {stock:,.0f} reach-steps/s")
    ours = {"No worker": alone, "One worker": helped, "One worker, and no lookahead": unguided}
    for name, each in ours.items():
        print(f"{name}: {each.steps_per_second:,.0f}, {each.steps_per_second / stock:.0f}× stock")


def _stock_multi_agent(decisions: int = 14) -> float:
    """One policy for all reaches, with our layers and epochs."""
    from ray.rllib.algorithms.ppo import PPOConfig

    from sewer_ray.training.cohort_task import TRAINING

    sewer_ray.register_rllib()
    reaches = len(sewer_ray.parallel_env(scenario=SCENARIO).possible_agents)
    config = PPOConfig().environment("SewerCohortAgents-v0", env_config={"scenario": SCENARIO})
    config.multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
    config.env_runners(num_env_runners=0).rl_module(model_config={"fcnet_hiddens": [32, 32]})
    config.training(train_batch_size_per_learner=decisions, num_epochs=TRAINING["epochs"])
    config.minibatch_size = None  # RLlib counts it in decisions, and refuses one past the batch.
    algorithm = config.build_algo()
    algorithm.train()
    started = time.perf_counter()
    algorithm.train()
    seconds = time.perf_counter() - started
    algorithm.stop()
    return decisions * reaches / seconds


if __name__ == "__main__":
    main()
