"""`plan`: surveys and work for a whole network under a yearly budget."""

from typing import Unpack

from sewer_ray.degradation.files import ModelSource
from sewer_ray.errors import InputError
from sewer_ray.planning.results import Plan
from sewer_ray.planning.simulation import NetworkProblem
from sewer_ray.policies.files import load_policy
from sewer_ray.policies.shared import SharedNetwork
from sewer_ray.records.formats import Source
from sewer_ray.records.options import Reading
from sewer_ray.workflows.inventory import Pipes, open_inventory
from sewer_ray.workflows.plan.network import assemble
from sewer_ray.workflows.plan.run import Request, make_plan
from sewer_ray.workflows.plan.settings import PlanSettings, check_arguments, plan_settings
from sewer_ray.workflows.public import Location, Overrides, public


@public
def plan(
    inventory: Pipes,
    *,
    budget: float,
    model: ModelSource = "weibull",
    inspections: Source | None = None,
    years: int = 50,
    policy: Location | Plan | SharedNetwork | None = None,
    settings: Overrides = None,
    seed: int = 0,
    out: Location | None = None,
    address: str | None = None,
    **reading: Unpack[Reading],
) -> Plan:
    """Plan surveys, repairs and replacements for a network, with `budget` to spend each year.

    Several policies are tuned and simulated for `years`, and the plan follows the cheapest.
    `policy` is an earlier plan, whose trained agent is then used again. With `out`, the list, the
    report and all finished stages are kept there, and the same call resumes an interrupted one.
    The other keywords say how to read the inventory, as for `read_inventory`.
    """
    checked, given = plan_settings(settings), check_arguments(budget, years, seed)
    network = assemble(open_inventory(inventory, inspections, reading), model, checked, given.years)
    problem = NetworkProblem(network.reaches, checked.scenario, given.budget, given.years)
    agent = None if policy is None else _earlier_agent(policy, checked)
    return make_plan(Request(network, problem, checked, given.seed, agent), out, address)


def _earlier_agent(
    source: Location | Plan | SharedNetwork, settings: PlanSettings
) -> SharedNetwork:
    if isinstance(source, Plan):
        source = source.policy
    agent = source if isinstance(source, SharedNetwork) else load_policy(source)
    if not isinstance(agent, SharedNetwork):
        raise InputError("The --policy was not made by `plan`. Give an earlier plan's folder.")
    if agent.hidden != (settings.inspection is not None):
        fix = "Leave out" if agent.hidden else "Add"
        raise InputError(
            f"The --policy was trained on pipes that are {'not ' * agent.hidden}always in view. "
            f"{fix} --set inspection=null, or leave out --policy."
        )
    return agent
