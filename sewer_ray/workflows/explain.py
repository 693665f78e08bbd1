"""The steps of `explain`: search for a rule, then score it at full accuracy."""

import hashlib
import json
import logging
from collections.abc import Callable, Mapping
from typing import Any

from sewer_ray.degradation.model import Model
from sewer_ray.exact import search
from sewer_ray.exact.clauses import describe
from sewer_ray.exact.optimum import solve
from sewer_ray.exact.problem import check_solvable
from sewer_ray.exact.scoring import check_scorable, score
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.base import Policy
from sewer_ray.policies.rules import Rule
from sewer_ray.workflows.solve import fingerprint, run_once

_SEARCHES = {"rule": search.best_rule, "cbm": search.calibrated_cbm, "schm": search.calibrated_schm}

log = logging.getLogger(__name__)


def run_explain(
    scenario: Scenario,
    models: Mapping[str, Model],
    given: Policy | None,
    family: str,
    out: str | None,
) -> dict[str, Any]:
    """The best rule of a `family` for the worst of `models`, or the one closest to `given`."""
    check_scorable(scenario)
    listed = list(models.values())
    for model in listed:
        check_solvable(scenario, model)
        for caution in model.cautions:
            log.warning("%s", caution)
    if given is not None:
        search.check_explainable(given)

    def work() -> tuple[dict[str, Any], Callable[[], Rule]]:
        log.info("Searching for a rule.")
        if given is None:
            rule, agreement = _SEARCHES[family](scenario, listed), None
        else:
            rule, agreement = search.closest_rule(given, scenario, listed)
        log.info("Scoring it beside the optimum.")
        rows = [{"model": name} | _gaps(scenario, models[name], rule, given) for name in models]
        results = {"rule": describe(rule, scenario), "gap": _worst(rows, "gap"), "models": rows}
        if given is not None:
            results |= {"policy_gap": _worst(rows, "policy_gap"), "agreement": agreement}
        return results, lambda: rule

    settings = {"family": family, "policy": _digest(given), **fingerprint(scenario, listed)}
    return run_once("explain", settings, out, work)


def _worst(rows: list[dict[str, Any]], key: str) -> float:
    return max(row[key] for row in rows)


def _gaps(scenario: Scenario, model: Model, rule: Rule, given: Policy | None) -> dict[str, Any]:
    best = solve(scenario, model, ages=()).costs
    costs = score(rule, scenario, model, ages=())
    row = {"optimum": best.overall, "mean": costs.overall, "gap": costs.gap_to(best)}
    if given is None:
        return row
    theirs = costs if given is rule else score(given, scenario, model, ages=())
    return row | {"policy_mean": theirs.overall, "policy_gap": theirs.gap_to(best)}


def _digest(policy: Policy | None) -> str | None:
    if policy is None:
        return None
    header, arrays = policy.to_parts()
    content = [json.dumps(header, sort_keys=True).encode()]
    content += [arrays[name].tobytes() for name in sorted(arrays)]
    return hashlib.sha256(b"".join(content)).hexdigest()[:16]
