"""The policies that agents face: the paper's heuristics, and rules tuned for this scenario."""

import functools
import logging
from collections.abc import Callable

from sewer_ray.degradation.model import Model
from sewer_ray.errors import InputError
from sewer_ray.evaluation.spreading import Map
from sewer_ray.evaluation.survey_rules import tune_survey_rule
from sewer_ray.exact import search
from sewer_ray.exact.clauses import describe
from sewer_ray.exact.problem import check_solvable
from sewer_ray.policies.base import Policy
from sewer_ray.policies.files import POLICY_FILE, dump_policy, load_policy
from sewer_ray.policies.rules import Rule, heuristics
from sewer_ray.storage.folder import Folder
from sewer_ray.workflows.evaluate import comparison_of
from sewer_ray.workflows.experiment.files import Setup

WORDING = "rule.txt"

_BY_EXACT_SEARCH = {f"tuned-{family}": find for family, find in search.SEARCHES.items()}
_SURVEYS = {"never-survey": False, "periodic": True}

log = logging.getLogger(__name__)


def check_baselines(setup: Setup) -> None:
    scenario = setup.experiment.scenario
    for name in setup.experiment.baselines:
        if name in _SURVEYS and scenario.inspection is None:
            raise InputError(f"The baseline {name} is for hidden pipes. Add `inspection: {{}}`.")
        if name in _BY_EXACT_SEARCH:
            if scenario.inspection is not None:
                raise InputError(f"The baseline {name} needs to see the pipe. Use `periodic`.")
            for model in _tuned_for(setup):
                check_solvable(scenario, model)


def searches(setup: Setup, folder: Folder) -> dict[str, Callable[[], Rule]]:
    """The exact search for each tuned rule that `folder` does not hold yet."""
    problem = (setup.experiment.scenario, _tuned_for(setup))
    return {
        name: functools.partial(_BY_EXACT_SEARCH[name], *problem)
        for name in setup.experiment.baselines
        if name in _BY_EXACT_SEARCH and not (folder / name).exists(POLICY_FILE)
    }


def keep_rule(setup: Setup, folder: Folder, name: str, rule: Rule, wording: str = "") -> None:
    wording = wording or describe(rule, setup.experiment.scenario)
    (folder / name).write(WORDING, f"{wording}\n".encode())
    (folder / name).write(POLICY_FILE, dump_policy(rule))


def build_baselines(
    setup: Setup, folder: Folder, spread: Map
) -> tuple[dict[str, Policy], dict[str, str]]:
    """The policies, and each in words. A tuned one is stored, and not searched for twice."""
    scenario, names = setup.experiment.scenario, setup.experiment.baselines
    fixed = heuristics(scenario.step_years)
    tuned = [name for name in names if name not in fixed and name not in setup.code]
    if missing := [name for name in tuned if not (folder / name).exists(POLICY_FILE)]:
        log.info("Tuning %s.", ", ".join(missing))
    exact = searches(setup, folder)
    for name, rule in zip(exact, spread(_search, None, exact.values()), strict=True):
        keep_rule(setup, folder, name, rule)
    for name in (name for name in missing if name in _SURVEYS):
        best = tune_survey_rule(comparison_of(setup, {}), _SURVEYS[name], spread)
        keep_rule(setup, folder, name, best.rule(scenario), str(best))
    policies: dict[str, Policy] = {
        name: fixed.get(name) or setup.code.get(name) or load_policy(str(folder / name))
        for name in names
    }
    wording = {name: describe(fixed[name], scenario) for name in names if name in fixed}
    return policies, wording | {n: (folder / n).read(WORDING).decode().strip() for n in tuned}


def _tuned_for(setup: Setup) -> list[Model]:
    """With several true models, a rule is tuned for its worst gap over them."""
    evaluation = setup.experiment.evaluation
    return list(dict.fromkeys(setup.models[m] for m in (evaluation.model, *evaluation.gap_models)))


def _search(_: None, find: Callable[[], Rule]) -> Rule:
    return find()
