"""What the planner asks of a goal."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from sewer_ray.planning.goals.end_value import EndValue, end_value_of
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.search.outcomes import TargetOutcome
from sewer_ray.planning.search.trials import Candidate, Trials, Tuning
from sewer_ray.planning.simulation.forecast import Forecast
from sewer_ray.planning.strategies.table import KINDS, LOOKAHEAD, Family, PolicyKind
from sewer_ray.policies.shared import CohortAgent

_HAND_OVER_REACHES = 1200


class Goal(ABC):
    """A goal says which parameters are searched and for what, what the state at the end is worth,
    and how the results are ranked."""

    runs: ClassVar[int]
    """That are reported by default, unless the network is very small or large."""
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
    def heir(self, trials: Trials) -> Tuning:
        """How the lookahead looks after the network once the plan has ended."""

    @abstractmethod
    def end_prices(self, trials: Trials) -> tuple[float, float]:
        """The prices of money and of poor condition at which the state at the end is scored."""

    @abstractmethod
    def tunings(self, trials: Trials) -> dict[str, list[Tuning]]:
        """For each policy, the ways of running it that are worth comparing."""

    @abstractmethod
    def ranked(self, trials: Trials, candidates: Sequence[Candidate]) -> list[Candidate]:
        """From the best down, on runs that neither tuned them nor report the winner.

        A policy may come several times, and then its first place counts.
        """

    @abstractmethod
    def at_budget(self, trials: Trials, factor: float, like: Candidate) -> Tuning:
        """The same kind of plan as `like`, for a multiple of the budget."""

    @abstractmethod
    def shadow_price(self, trials: Trials) -> float:
        """What a planned euro counts as, for an agent to be trained near."""

    def end_value(self, trials: Trials) -> EndValue:
        """One for all policies. It is what the heir goes on to spend, emergencies included."""
        tuning, problem = self.heir(trials), trials.problem
        heir = self.family(KINDS[LOOKAHEAD], problem, None).build(**tuning.choice)
        prices = self.end_prices(trials)
        effort = min(trials.effort.tuning_reaches, _HAND_OVER_REACHES)
        return end_value_of(
            tuning.allowed(problem), heir, *prices, trials.seed, effort, trials.spread
        )

    def budget(self, trials: Trials) -> float | None:
        """The yearly budget to plan with if the owner gives none; None for no limit."""
        return None

    def worst_poor(self, problem: NetworkProblem, forecast: Forecast) -> float | None:
        """The share of poor length that the goal judges a forecast by, if it has one."""
        return None

    def serves_as_well(self, problem: NetworkProblem, other: Forecast, plan: Forecast) -> bool:
        """Whether a forecast on the first of a plan's runs comes about as near to the goal."""
        return True

    def outcome(self, trials: Trials, forecast: Forecast, first_year: int) -> TargetOutcome | None:
        """How far the plan with this forecast reaches the goal, if it can fall short."""
        return None
