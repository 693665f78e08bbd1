"""Which goal a problem has."""

from sewer_ray.planning.goals.base import Goal
from sewer_ray.planning.goals.condition import MeetTarget
from sewer_ray.planning.goals.least_cost import LeastCost
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.strategies.table import KINDS, Family
from sewer_ray.policies.shared import CohortAgent


def goal_of(problem: NetworkProblem) -> Goal:
    """The one place where the planner asks whether there is a target."""
    return LeastCost() if problem.target is None else MeetTarget(problem.target)


def family_of(name: str, problem: NetworkProblem, agent: CohortAgent | None = None) -> Family:
    """The parameters of one of our policies that are searched for this problem's goal."""
    return goal_of(problem).family(KINDS[name], problem, agent)
