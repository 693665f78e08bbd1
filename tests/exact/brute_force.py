"""Value iteration over the state of every single segment. It shares no code with the solver."""

import itertools

import numpy as np

from sewer_ray.degradation.kolmogorov import state_probabilities, step_matrices


def brute_force(scenario, model, objective, policy=None, markups=None, discount=None):
    """The cost by start age, of the optimum or of `policy`. `markups` has a row per decision."""
    n, costs, endless = scenario.pipe.segments, scenario.costs, objective == "lifecycle"
    discount = discount or (scenario.discount if endless else 1.0)
    decisions = int(np.log(1e-8) / np.log(discount)) if endless else scenario.decisions
    ages = scenario.start_ages + decisions
    matrices = step_matrices(model, scenario.step_years, ages)
    states = np.array(list(itertools.product(range(6), repeat=n)))
    failed = (states == 5).any(axis=1)
    repair = costs.maintenance_fixed + np.array([0, 0, *costs.maintenance_per_segment, 0])[
        states
    ].sum(1)
    repaired = np.array([0, 1, 1, 1, 1, 5])[states] @ 6 ** np.arange(n)[::-1]
    new = scenario.new_segment(model.new_segment)[states].prod(axis=1)
    seen = np.zeros((ages, len(states), 13))
    seen[..., 0] = np.arange(ages)[:, None] * scenario.step_years
    seen[..., 1:7] = (states[..., None] == np.arange(6)).mean(axis=1)

    values, chosen = np.zeros((ages, len(states))), None
    for step in reversed(range(decisions)):
        later = values[1:]
        for _ in range(n):  # One segment at a time, each taking its turn as the last axis.
            later = later.reshape(len(later), -1, 6) @ matrices[: len(later)].swapaxes(1, 2)
            later = later.swapaxes(1, 2).reshape(len(later), -1)
        dearer = (1, 1) if markups is None else markups[min(step, len(markups) - 1)]
        renew = (
            scenario.replacement_cost * np.where(failed, 1, dearer[1]) + discount * new @ values[0]
        )
        options = np.broadcast_arrays(
            discount * later, dearer[0] * repair + discount * later[:, repaired], renew
        )
        if policy is None:
            values = np.min(options, axis=0)
            if step + 1 < decisions or markups is not None:
                values = np.where(failed, renew, values)
        else:
            if chosen is None or policy.clocked:
                chosen = policy.act(seen[: len(later)].reshape(-1, 13), step).reshape(later.shape)
            values = np.choose(chosen[: len(later)], options)
        values = values + costs.failure * failed
    curve = state_probabilities(model, scenario.step_years, scenario.start_ages)
    return (scenario.start_segment(curve)[:, states].prod(axis=2) * values).sum(axis=1)
