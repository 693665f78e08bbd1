"""Which action a policy takes, by age and damage."""

import numpy as np

from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.degradation.model import STATES, Model
from sewer_ray.evaluation.scores import ActionMap
from sewer_ray.pipe import kernel
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.base import Policy

_OLDEST_YEARS = 120
# Segments at one severity, as (severity, count). The rest are at 1 and 2, as is usual at that age.
_DAMAGE = ((3, 0), (3, 2), (3, 5), (4, 1), (4, 2), (4, 4), (5, 1), (5, 2), (5, 4))


def action_map(policy: Policy, scenario: Scenario, model: Model) -> ActionMap:
    segments, steps = scenario.pipe.segments, round(_OLDEST_YEARS / scenario.step_years)
    curve = state_probabilities(model, scenario.step_years, steps)
    unworn = curve[:, 0] / curve[:, :2].sum(axis=1).clip(1e-300)
    damage, actions = [each for each in _DAMAGE if each[1] <= segments], []
    for severity, count in damage:
        counts = np.zeros((steps, len(STATES)), np.int32)
        counts[:, severity - 1] = count
        counts[:, 0] = np.rint(unworn * (segments - count))
        counts[:, 1] = segments - count - counts[:, 0]
        ages, sizes = np.arange(steps, dtype=np.int32), np.full(steps, segments, np.int32)
        seen = kernel.observe(ages, counts, sizes, scenario.step_years, curve.astype(np.float32))
        actions.append("".join(map(str, policy.act(seen, 0))))
    return ActionMap(damage=damage, actions=actions)
