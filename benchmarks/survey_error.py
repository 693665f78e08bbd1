"""What surveys that err cost one hidden pipe, and what it is worth to know that they do."""

import numpy as np

from sewer_ray.degradation.files import load_model
from sewer_ray.evaluation.episodes import Block, Comparison
from sewer_ray.evaluation.spreading import in_this_process
from sewer_ray.evaluation.summary import interval
from sewer_ray.evaluation.survey_rules import tune_survey_rule
from sewer_ray.pipe import belief, observation
from sewer_ray.pipe.batch import Pipes
from sewer_ray.pipe.interventions import FAILURE_PART, SURVEY, Action
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.base import Policy

EPISODES = 6000
EXACT = Scenario(inspection={})
ERRING = Scenario(inspection={"missed": 0.25, "misgraded": 0.2})


def main() -> None:
    """Each rule is the tuned `periodic`, and all are judged on the same fresh episodes."""
    for_exact, for_erring = (
        tune_survey_rule(_comparison(each), True, in_this_process) for each in (EXACT, ERRING)
    )
    print(f"Tuned for exact surveys:  {for_exact}\nTuned for erring surveys: {for_erring}")
    costs = {
        "Exact surveys": lifecycle_costs(for_exact.rule(EXACT), EXACT),
        "Erring, and known to": lifecycle_costs(for_erring.rule(ERRING), ERRING),
        "Erring, tuned as if exact": lifecycle_costs(for_exact.rule(EXACT), ERRING, True),
        "Erring, only believed exact": lifecycle_costs(for_erring.rule(ERRING), ERRING, True),
    }
    for name, cost in costs.items():
        excess = cost - costs["Erring, and known to"]
        print(f"{name:28}{_shown(cost)} k€, less the second: {_shown(excess)}")
    print("Believed over true segments at severity 4 or 5, where the survey read none, and some:")
    for count, ratios in enumerate(_calibration(), 1):
        print(f"  survey {count:2}: " + ", ".join(ratios))


def lifecycle_costs(
    policy: Policy, scenario: Scenario, at_face_value: bool = False, episodes: int = EPISODES
) -> np.ndarray:
    """By episode, with failures charged by their true chance, which is far less noisy.

    An owner who takes readings `at_face_value` holds the beliefs of a pipe with exact surveys.
    """
    pipes, owner = (
        _comparison(each).start(Block("all", 0, episodes)) for each in (scenario, EXACT)
    )
    owner = owner if at_face_value else pipes
    seen, total = np.empty((1, episodes, observation.INSPECTED_SIZE), np.float32), 0.0
    decisions, discount = scenario.horizon("lifecycle")
    for step in range(decisions):
        counts, risk = owner.expected()
        known = (pipes.ages, counts, pipes.failed, owner.since_seen, risk, pipes.segments)
        belief.show(*known, scenario.step_years, seen)
        actions = policy.act(seen[0])
        if at_face_value:
            repaired = np.flatnonzero(actions % SURVEY == Action.MAINTAIN)
            owner.place(pipes.ages[repaired], pipes.readings(repaired)[repaired], repaired)
            owner.step(actions)
        chances = Pipes.failure_chances(pipes, actions)
        costs = pipes.step(actions)
        if at_face_value:
            surveyed = np.flatnonzero(pipes.in_view & ~pipes.failed)
            owner.place(pipes.ages[surveyed], pipes.readings(surveyed)[surveyed], surveyed)
        costs[:, FAILURE_PART] *= step == 0
        total += discount**step * (costs.sum(axis=1) + discount * scenario.costs.failure * chances)
    return np.asarray(total)


def _calibration() -> list[list[str]]:
    """Pipes of 20 years are surveyed every three years, and never repaired."""
    pipes, table = _comparison(ERRING).start(Block(20, 0, 100_000)), []
    for _ in range(10):
        for action in [Action.WAIT] * 5 + [SURVEY]:
            pipes.step(np.full(len(pipes), action))
        believed, true = (each[:, 3:5].sum(axis=1) for each in (pipes.expected()[0], pipes.counts))
        table.append([])
        for is_poor in (False, True):
            rows = ~pipes.failed & ((pipes.worst_found >= 4) == is_poor)
            excess = (believed - true)[rows] / true[rows].mean()
            ratio = interval(1 + excess.mean(), excess.var(ddof=1), len(excess))
            table[-1].append(f"{ratio.mean:.3f} ± {ratio.half_width:.3f}")
    return table


def _comparison(scenario: Scenario) -> Comparison:
    return Comparison({}, scenario, load_model("weibull"), "lifecycle", seed=0)


def _shown(euros: np.ndarray) -> str:
    found = interval(euros.mean() / 1000, euros.var(ddof=1) / 1000**2, len(euros))
    return f"{found.mean:6.1f} ± {found.half_width:.1f}"


if __name__ == "__main__":
    main()
