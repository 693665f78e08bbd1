"""The RLlib example of docs/tasks/cohorts.md, as it is written there."""

import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import sewer_ray

BLOCKS = re.findall(
    r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/tasks/cohorts.md").read_text(), re.S
)

pytestmark = pytest.mark.slow


@pytest.mark.drill
def test_a_shared_policy_is_trained_by_stock_rllib_and_scored(local_ray, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"sewer_ray": sewer_ray}
    exec("\n".join(BLOCKS[1:]), names)
    rows = {row.policy: row for row in names["scores"].results}
    assert rows.keys() == {"ppo", "rm", "lookahead"}
    assert rows["ppo"].mean > 0

    seen, _ = sewer_ray.parallel_env(scenario="street-v1").reset(seed=0)
    checkpoint = f"rllib:{names['checkpoint']}"
    answer = sewer_ray.load_policy(checkpoint).call(np.array(list(seen.values())), 0)
    assert len(set(answer["priority"])) > 1
    with pytest.raises(sewer_ray.InputError, match="trained on a cohort"):
        sewer_ray.evaluate(checkpoint, "weibull")


def test_a_central_policy_acts_as_its_module_does_in_the_flat_environment(local_ray, tmp_path):
    import torch
    from ray.rllib.algorithms.ppo import PPOConfig

    sewer_ray.register_rllib()
    config = PPOConfig().environment("SewerCohort-v0", env_config={"pipes": 7})
    config.env_runners(
        num_env_runners=0, num_envs_per_env_runner=2, gym_env_vectorize_mode="vector_entry_point"
    )
    algorithm = config.training(train_batch_size_per_learner=256, num_epochs=1).build_algo()
    algorithm.train()
    flat, _ = gym.make("SewerCohort-v0", pipes=7).reset(seed=1)
    module = algorithm.get_module()
    logits = module.forward_inference({"obs": torch.tensor(flat[None])})["action_dist_inputs"]
    expected = (
        module.get_inference_action_dist_cls().from_logits(logits).to_deterministic().sample()
    )
    policy = sewer_ray.load_policy(f"rllib:{algorithm.save_to_path(tmp_path)}")
    algorithm.stop()
    rows = np.array(list(sewer_ray.parallel_env(pipes=7).reset(seed=1)[0].values()))
    assert policy.call(rows, 0)["action"].tolist() == expected[0].tolist()
