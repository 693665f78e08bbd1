"""The `explain` command: search for a rule, then score it at full accuracy."""

import hashlib
import json
import logging
from collections.abc import Sequence
from typing import Literal

import pyarrow as pa

from sewer_ray.degradation.files import ModelSource
from sewer_ray.degradation.model import Model
from sewer_ray.errors import InputError
from sewer_ray.evaluation.episodes import Comparison
from sewer_ray.exact import search
from sewer_ray.exact.clauses import describe
from sewer_ray.exact.optimum import solve
from sewer_ray.exact.problem import check_solvable
from sewer_ray.exact.scoring import check_scorable, score
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.base import Policy
from sewer_ray.policies.code import CodePolicy
from sewer_ray.policies.files import PolicySource, load_policy
from sewer_ray.policies.rules import Rule
from sewer_ray.results import Result
from sewer_ray.workflows.experiment.files import name_models
from sewer_ray.workflows.public import Location, Overrides, public
from sewer_ray.workflows.solve import FoundPolicy, fingerprint, run_once, scenario_for

log = logging.getLogger(__name__)


class RuleCost(Result):
    """Exact lifecycle costs in euros under one model, averaged over start ages."""

    model: str
    optimum: float
    mean: float
    gap: float
    policy_mean: float | None = None
    """That of the policy which the rule explains, as is `policy_gap`."""
    policy_gap: float | None = None


class Explanation(FoundPolicy):
    """What `explain` returns. Its `policy` is the rule."""

    rule: str
    """In plain words."""
    gap: float
    """The rule's worst over the models."""
    models: list[RuleCost]
    policy_gap: float | None = None
    agreement: float | None = None
    """The share of decisions in which the rule does what the given policy does."""

    @property
    def table(self) -> pa.Table:
        return pa.Table.from_pylist([row.to_dict() for row in self.models])


@public
def explain(
    policy: PolicySource | None = None,
    *,
    model: ModelSource | Sequence[ModelSource],
    family: Literal["rule", "cbm", "schm"] = "rule",
    settings: Overrides = None,
    out: Location | None = None,
) -> Explanation:
    """A short rule in plain words, with its exact gap. Ray does not start.

    Args:
        policy: The policy to come closest to. Without one, the rule is the best of its `family`.
        model: How the pipe wears. With several models, the worst gap counts.
        family: `rule` for free clauses, or the paper's `cbm` or `schm` with tuned thresholds.
        settings: Changes to the scenario, such as `{"pipe.length_m": 60}`.
        out: A folder for the rule's `policy.npz` and the results.
    """
    if family not in search.SEARCHES:
        raise InputError(f"--family is {family}. Give one of {', '.join(search.SEARCHES)}.")
    if policy is not None and family != "rule":
        raise InputError(
            f"--family {family} calibrates a heuristic. Leave it out to explain a policy."
        )
    models = name_models(model)
    listed = list(models.values())
    scenario = scenario_for(listed, settings)
    given = None if policy is None else load_policy(policy, scenario, run_code=True)
    if given is not None:
        search.check_explainable(given)
    check_scorable(scenario, given)
    for each in listed:
        check_solvable(scenario, each)
    if given is not None:
        Comparison({"to explain": given}, scenario, listed[0], "lifecycle", 0).try_out(exactly=True)

    def work() -> Explanation:
        log.info("Searching for a rule.")
        if given is None:
            rule, agreement = search.SEARCHES[family](scenario, listed), None
        else:
            rule, agreement = search.closest_rule(given, scenario, listed)
        log.info("Scoring it beside the optimum.")
        rows = [_costs(name, scenario, each, rule, given) for name, each in models.items()]
        found = Explanation(
            rule=describe(rule, scenario),
            gap=max(row.gap for row in rows),
            models=rows,
            get_policy=lambda: rule,
        )
        theirs = [row.policy_gap for row in rows if row.policy_gap is not None]
        if given is None:
            return found
        return found.model_copy(update={"policy_gap": max(theirs), "agreement": agreement})

    digest = _digest(given) if given and out else None
    decisive = {"family": family, "policy": digest, **fingerprint(scenario, listed)}
    return run_once("explain", Explanation, decisive, [policy, *models], out, work)


def _costs(
    name: str, scenario: Scenario, model: Model, rule: Rule, given: Policy | None
) -> RuleCost:
    best = solve(scenario, model, ages=()).costs
    costs = score(rule, scenario, model, ages=())
    row = {"model": name, "optimum": best.overall, "mean": costs.overall, "gap": costs.gap_to(best)}
    if given is not None:
        theirs = costs if given is rule else score(given, scenario, model, ages=())
        row |= {"policy_mean": theirs.overall, "policy_gap": theirs.gap_to(best)}
    return RuleCost.model_validate(row)


def _digest(policy: Policy) -> str:
    """Not `digest_of`: `explain`'s manifests hold this one."""
    if isinstance(policy, CodePolicy):
        return policy.digest()
    header, arrays = policy.to_parts()
    content = [json.dumps(header, sort_keys=True).encode()]
    content += [arrays[name].tobytes() for name in sorted(arrays)]
    return hashlib.sha256(b"".join(content)).hexdigest()[:16]
