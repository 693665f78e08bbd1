"""Scenarios that brute force can solve, in which all three actions are worth taking."""

import numpy as np

from sewer_ray.pipe.scenario import Scenario


def small(segments=3, **changes):
    settings = {
        "pipe": {"length_m": segments},
        "costs": {"maintenance_fixed": 50, "maintenance_per_segment": (100, 150, 200)},
        "step_years": 5,
        "discount": 0.85,
        "decisions": 14,
    }
    return Scenario.model_validate(settings | changes)


def every_age(scenario):
    return (np.arange(scenario.start_ages) * scenario.step_years).tolist()


def means(costs):
    return np.array(list(costs.by_age.values()))
