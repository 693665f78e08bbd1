"""What the planner asks of a goal."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from sewer_ray.evaluation.descent import Choice
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.search.outcomes import TargetOutcome
from sewer_ray.planning.search.trials import Candidate, Trials, Tuning
from sewer_ray.planning.simulation.forecast import Forecast
from sewer_ray.planning.strategies.table import Family, PolicyKind
from sewer_ray.policies.shared import CohortAgent


class Goal(ABC):
    """A goal says which parameters are searched, for what, and how the results are ranked."""

    runs: ClassVar[int]
    """The most that are reported by default."""
    tuning_reaches: ClassVar[int]
    """How many reaches, over all its runs, a small trial has by default."""
    minimises_cost: ClassVar[bool]
    """Only then do a lower bound on the cost, and the cost with free sight, say anything."""

    @abstractmethod
    def family(
        self, kind: PolicyKind, problem: NetworkProblem, agent: CohortAgent | None
    ) -> Family:
        """The parameters of a policy that are worth searching for this goal."""

    @abstractmethod
    def loss(self, problem: NetworkProblem, forecast: Forecast) -> float:
        """What tuning makes least."""

    @abstractmethod
    def tunings(self, trials: Trials) -> dict[str, list[Tuning]]:
        """For each policy, the ways of running it that are worth comparing."""

    @abstractmethod
    def ranked(self, trials: Trials, candidates: Sequence[Candidate]) -> list[Candidate]:
        """From the best down, on runs that neither tuned them nor report the winner."""

    @abstractmethod
    def at_budget(self, trials: Trials, problem: NetworkProblem, like: Candidate) -> Choice:
        """The parameters of the plan's policy in `problem`, which has another budget."""

    @abstractmethod
    def shadow_price(self, trials: Trials) -> float:
        """What a planned euro counts as to the lookahead."""

    def budget(self, trials: Trials) -> float | None:
        """The yearly budget to plan with if the owner gives none; None for no limit."""
        return None

    def worst_poor(self, problem: NetworkProblem, forecast: Forecast) -> float | None:
        """The share of poor length that the goal judges a forecast by, if it has one."""
        return None

    def outcome(self, trials: Trials, forecast: Forecast, first_year: int) -> TargetOutcome | None:
        """How far the plan with this forecast reaches the goal, if it can fall short."""
        return None
