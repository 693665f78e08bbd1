"""What `ArrayPPOConfig` says before anything is built."""

import gymnasium as gym

from sewer_ray.degradation.files import load_model
from sewer_ray.degradation.scaling import Scaling
from sewer_ray.training.rllib import ArrayPPOConfig


def test_under_a_fitted_model_it_trains_on_the_environments_pipe():
    scaling = Scaling(length_exponent=0.5, typical_length_m=25)
    given = {"model": load_model("weibull").model_copy(update={"scaling": scaling})}
    task = ArrayPPOConfig().environment("SewerPipe-v0", env_config=given).get_task()
    assert task.scenario == gym.make("SewerPipe-v0", **given).unwrapped.scenario
    assert task.scenario.pipe.segments == 25
