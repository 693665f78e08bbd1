"""Lives under a policy that never looks at severities, in closed form.

Its segments stay independent until one fails, so following one segment is enough.
"""

import numpy as np

from sewer_ray.degradation.model import FAILED
from sewer_ray.exact.forward import Life
from sewer_ray.exact.space import Space
from sewer_ray.pipe import observation
from sewer_ray.pipe.interventions import REPAIR, Action
from sewer_ray.policies.base import Policy


def blind_lives(
    space: Space, policy: Policy, steps: np.ndarray, ages: np.ndarray, segments: np.ndarray
) -> list[Life]:
    """One life for each first decision, first age and row of chances for a segment's states."""
    end = steps.max() + len(space)
    if space.discount == 1:
        end = min(end, space.scenario.decisions)
    repairs, replaced, failed, lost = np.zeros((4, len(steps), end + 1))
    shares = segments[:, :FAILED].copy()
    mass = _unfailed(shares) ** space.segments
    failed[np.arange(len(steps)), steps] = 1 - mass
    for step in range(end):
        age = ages + step - steps
        lost[age == len(space), step] = mass[age == len(space)]
        mass[age == len(space)] = 0
        rows = np.flatnonzero((steps <= step) & (mass > 0))
        seen = np.zeros((len(rows), observation.OBSERVED_SIZE))
        seen[:, observation.AGE] = age[rows] * space.scenario.step_years
        actions = policy.act(seen, step)

        mended, renewed = rows[actions == Action.MAINTAIN], rows[actions == Action.REPLACE]
        price = space.repair.fixed + space.segments * shares[mended] @ space.repair.per_defect
        repairs[mended, step] = mass[mended] * price
        shares[mended] = REPAIR.apply(shares[mended])
        replaced[renewed, step], mass[renewed] = mass[renewed], 0

        moved = np.einsum("ri,rij->rj", shares[rows], space.matrices[age[rows], :FAILED, :FAILED])
        survival = _unfailed(moved) ** space.segments
        failed[rows, step + 1] = space.discount * mass[rows] * (1 - survival)
        shares[rows], mass[rows] = moved, space.discount * mass[rows] * survival
    lost[:, end] += mass
    table = np.stack([repairs, replaced, failed, lost], axis=1)
    return [Life(*table[row, :, step:]) for row, step in enumerate(steps)]


def _unfailed(shares: np.ndarray) -> np.ndarray:
    """Normalise each row in place, and return what it summed to."""
    totals = shares.sum(axis=1)
    shares /= np.where(totals > 0, totals, 1)[:, None]
    return totals.clip(max=1)
