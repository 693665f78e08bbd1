"""`plan`: surveys and work for a whole network under a yearly budget."""

import os
from collections.abc import Mapping
from typing import Any, Unpack

from sewer_ray.degradation.files import ModelSource
from sewer_ray.errors import InputError
from sewer_ray.planning.network.modelling import model_network
from sewer_ray.planning.owner.file import OwnerSource, load_owner
from sewer_ray.planning.programme.kept import EarlierProgramme
from sewer_ray.planning.programme.results import Plan, finished_plan
from sewer_ray.planning.strategies.user import own_strategies
from sewer_ray.policies.code import names_code
from sewer_ray.policies.files import Policies, load_policy
from sewer_ray.policies.shared import CohortAgent
from sewer_ray.records.files.formats import Source
from sewer_ray.records.opening import open_inventory
from sewer_ray.records.options import Reading
from sewer_ray.settings import given_settings, overlay
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import MANIFEST, RESULTS, folder_defaults, read_manifest
from sewer_ray.workflows.inventory import InventorySource
from sewer_ray.workflows.plan.run import Request, make_plan
from sewer_ray.workflows.plan.settings import PlanSettings, check_arguments, plan_settings
from sewer_ray.workflows.public import Location, Overrides, public


@public
def plan(
    inventory: InventorySource,
    *,
    budget: float | None = None,
    owner: OwnerSource | None = None,
    model: ModelSource = "weibull",
    inspections: Source | None = None,
    done: Source | None = None,
    since: Location | Plan | None = None,
    years: int = 50,
    policy: Policies | None = None,
    settings: Overrides = None,
    seed: int = 0,
    out: Location | None = None,
    address: str | None = None,
    **reading: Unpack[Reading],
) -> Plan:
    """Plan surveys, repairs and replacements for a network, with `budget` to spend each year.

    Several policies are tuned and simulated, and the plan follows the one that costs least over the
    network's whole life, meets any target and keeps the owner's rules.

    Args:
        inventory: The list of pipes: a file, a table, or what `read_inventory` returned.
        budget: Money a year for surveys and planned work. It wins over the owner's file.
        owner: An owner's file, or its keys as a mapping: prices, budgets, rules, a target.
        model: A bundled model's name, a model, or a file or folder from `fit`.
        inspections: Surveys, which come on top of any grades that the inventory holds.
        done: Finished work, as a table of `id`, `work` and `year`.
        since: Last year's plan, or its folder. Its projects keep their years where they still can.
        years: How far ahead to simulate.
        policy: An earlier plan. Its trained agent is used again, and so is its tuning if only the
            budget or the target has changed. It may also be a policy of your own, or a list or
            mapping of them, to compete with ours as in `benchmark`.
        settings: What `--set` takes, as a mapping.
        seed: Of the simulated futures.
        out: A folder for the tables, the report and all finished stages. The same call resumes an
            interrupted one.
        address: A Ray cluster to work on.
        **reading: How to read the inventory, as for `read_inventory`.

    Returns:
        The plan, with its `programme` and `projects`, and a `table` with a row for each reach.
    """
    given = check_arguments(budget, years, seed)
    terms = None if owner is None else load_owner(owner)
    wanted = overlay(folder_defaults(out, "plan"), given_settings(settings))
    checked = plan_settings(wanted, has_target=bool(terms and terms.target))
    if given.budget is None and not (terms and (terms.budget or terms.target)):
        raise InputError(
            "There is no budget. Give --budget or an --owner file with a budget or a target."
        )
    pipes = open_inventory(inventory, inspections, reading)
    network = model_network(pipes, model, checked, given.years, terms, given.budget, done=done)
    last = None if since is None else EarlierProgramme(finished_plan(since), network)
    source, own = _earlier_and_own(policy)
    earlier = _earlier_plan(source)
    needs_agent = earlier is None or "agent" in checked.compared
    agent = _earlier_agent(source, checked) if source is not None and needs_agent else None
    rivals = own_strategies(own, network.problem)
    request = Request(
        network,
        model,
        given.budget,
        checked,
        given.seed,
        agent,
        earlier,
        rivals,
        last,
        [inventory, inspections, owner, model, done],
    )
    return make_plan(request, out, address)


def _earlier_and_own(policy: Any) -> tuple[Any, Any]:
    """The earlier plan or its agent, if one is given, and the user's own policies."""
    if isinstance(policy, Mapping):
        return None, policy
    earlier: list[Any] = []
    own: list[Any] = []
    for each in policy if isinstance(policy, list | tuple) else [policy] * (policy is not None):
        is_file = isinstance(each, str | os.PathLike) and not names_code(os.fspath(each))
        (earlier if is_file or isinstance(each, Plan | CohortAgent) else own).append(each)
    if len(earlier) > 1:
        raise InputError("--policy gives several earlier plans. Keep one.")
    return next(iter(earlier), None), own


def _earlier_plan(source: Location | Plan | CohortAgent | None) -> Plan | None:
    if not isinstance(source, str | os.PathLike):
        return source if isinstance(source, Plan) else None
    folder = Folder(source)
    is_finished = ".npz" not in str(source) and folder.exists(RESULTS) and folder.exists(MANIFEST)
    return (
        finished_plan(source)
        if is_finished and read_manifest(folder)["command"] == "plan"
        else None
    )


def _earlier_agent(source: Location | Plan | CohortAgent, settings: PlanSettings) -> CohortAgent:
    agent = load_policy(source)
    if not isinstance(agent, CohortAgent):
        raise InputError("The --policy was not made by `plan`. Give an earlier plan's folder.")
    if agent.hidden != (settings.inspection is not None):
        fix = "Leave out" if agent.hidden else "Add"
        raise InputError(
            f"The --policy was trained on pipes that are {'not ' * agent.hidden}always in view. "
            f"{fix} --set inspection=null, or leave out --policy."
        )
    return agent
