"""Tuning, choosing among and simulating the policies. A finished stage is never redone."""

import functools
import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self, TypeVar

from pydantic import TypeAdapter

from sewer_ray.evaluation.descent import Choice
from sewer_ray.evaluation.spreading import Map, on_two_threads
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.programme.results import BudgetNeed, Plan
from sewer_ray.planning.search.bound import Bound, lower_bound
from sewer_ray.planning.search.selection import Candidate, select
from sewer_ray.planning.search.target import TargetSearch, least_budgets
from sewer_ray.planning.search.tuning import tune
from sewer_ray.planning.simulation.forecast import Forecast, StrategyRuns, simulate, split_runs
from sewer_ray.planning.strategies.agent import USUAL_TRUST
from sewer_ray.planning.strategies.rules import Strategy
from sewer_ray.planning.strategies.table import PRICES, Setting, StrategyFamily, family_of
from sewer_ray.policies.shared import CohortAgent
from sewer_ray.progress import progress
from sewer_ray.storage import archives
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.formats import stamp, unstamp
from sewer_ray.training.reach_task import ReachTask
from sewer_ray.workflows.plan.settings import Effort, PlanSettings

Stored = TypeVar("Stored")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    strategy: Strategy
    setting: Setting
    problem: NetworkProblem
    """With the budget that the strategy allows itself."""
    forecast: Forecast


@dataclass(frozen=True)
class Decision:
    """Each policy as it was tuned, and the one that the plan follows."""

    settings: dict[str, Setting]
    chosen: str


@dataclass(frozen=True)
class PlanStages:
    folder: Folder
    problem: NetworkProblem
    policies: list[str]
    effort: Effort
    seed: int
    spread: Map
    agent: CohortAgent | None = None
    basis: str = ""
    """A stage that another release made from other arrays is done again."""
    earlier: Plan | None = None
    """A plan on the same basis, whose tuning is taken as the start."""
    rivals: Mapping[str, Strategy] = field(default_factory=dict)
    """The user's own among `policies`, which have nothing to tune."""

    def with_agent(self, settings: PlanSettings) -> Self:
        """Train the agent if one is wanted, at the shadow price that the lookahead finds."""
        if self.agent is not None or "agent" not in self.policies:
            return self
        from sewer_ray.training.trainer import train

        here = replace(self, spread=on_two_threads)  # Evaluators would keep the trainer's cores.
        price = PRICES[-1] if self.problem.target else here._best_choice("lookahead")["price"]
        task = ReachTask.of(self.problem, price)
        trained = train(
            task,
            settings.training,
            self.folder / "agent",
            seed=self.seed,
            resources=settings.resources,
            label="Training the shared network",
        )
        return replace(self, agent=task.agent(trained.actor))

    def tuned(self) -> dict[str, Setting]:
        """Each policy as it costs least."""
        return {name: Setting(self._best_choice(name)) for name in self.policies}

    def needs(self) -> list[BudgetNeed]:
        """The budget that each policy needs for the target. It is the same under any budget."""
        return self._kept("needs", list[BudgetNeed], self._find_needs)

    def decide(self) -> Decision:
        return self._kept("decision", Decision, self._decide)

    def compare(self, decision: Decision) -> dict[str, Outcome]:
        """All policies on fresh runs, which had no part in tuning or choosing among them."""
        return {
            name: self._outcome(name, name, self.problem, setting, name == decision.chosen)
            for name, setting in decision.settings.items()
        }

    def left_alone(self) -> Outcome:
        return self._outcome("rm", "rm", self.problem, Setting())

    def best_case(self, like: Setting | None) -> Outcome:
        """The lookahead with every pipe always in view, for nothing."""
        problem = self.problem.fully_observed()

        def setting() -> Setting:
            if self.earlier and self.earlier.best_case:
                return Setting(dict(self.earlier.best_case.parameters))
            return Setting(
                self._tuned("lookahead", problem, like.choice if like else None, yardstick=True)
            )

        return self._outcome("best-case", "lookahead", problem, setting)

    def at_budget(self, factor: float, name: str, start: Choice) -> Outcome:
        """The policy with a multiple of the budget, on the comparison's first runs.

        Under a target it spends all of that on condition. Otherwise it is tuned anew for its cost.
        """
        problem, name = self.problem.scaled(factor), name if factor else "rm"

        def setting() -> Setting:
            if problem.target:
                needs = {need.policy: need.parameters for need in self.needs()}
                known = needs.get(name, needs.get("lookahead") if name == "agent" else None)
            else:
                known = self._earlier_choice(name, problem.budget)
            if known is None:
                return Setting(self._tuned(name, problem, start, yardstick=True))
            return Setting(dict(known))

        stage = f"budget-x{factor:g}"
        return self._outcome(stage, name, problem, setting, runs=self.effort.few_runs)

    def bound(self) -> Bound:
        return self._kept("bound", Bound, lambda: lower_bound(self.problem))

    def _earlier_choice(self, name: str, budget: float) -> Choice | None:
        """The earlier plan's parameters for the nearest budget, if it followed the same policy."""
        rows = self.earlier.budgets if self.earlier and self.earlier.chosen == name else []
        tuned = (row for row in rows if row.parameters)
        nearest = min(tuned, key=lambda row: abs(row.budget - budget), default=None)
        return nearest.parameters if nearest else None

    def _find_needs(self) -> list[BudgetNeed]:
        known = self.earlier.target if self.earlier else None
        first_year = self.earlier.first_year if self.earlier else 0
        if known and self.problem.target == (known.poor_reaches, known.by - first_year):
            return known.needs
        log.info("Searching for the least budget that meets the target.")
        starts = {need.policy: need for need in known.needs} if known else {}
        # The agent takes the lookahead's parameters, and doing nothing needs no budget.
        skipped = {"rm", "agent"} if "lookahead" in self.policies else {"rm"}
        names = [name for name in reversed(self.policies) if name not in skipped] or ["rm"]
        searches = [self._search(name, starts.get(name)) for name in names]
        return least_budgets(searches, self.problem, self.spread)

    def _search(self, name: str, known: BudgetNeed | None = None) -> TargetSearch:
        sizes = (self.effort.tuning_reaches, self.effort.trial_runs, self.effort.runs)
        return TargetSearch(name, self._family(name, self.problem), self.seed, *sizes, known)

    def _decide(self) -> Decision:
        settings = self._toward_target() if self.problem.target else self._for_least_cost()
        candidates = [
            Candidate(name, setting, self._family(name, self.problem).build(**setting.choice))
            for name in self.policies
            for setting in settings[name]
        ]
        log.info("Choosing a policy.")
        effort = self.effort
        sizes = (effort.tuning_reaches, effort.trial_runs, effort.runs)
        ranked = select(candidates, self.problem, self.seed, *sizes, self.spread)
        best = {each.name: each.setting for each in reversed(ranked)}
        return Decision({name: best[name] for name in self.policies}, ranked[0].name)

    def _for_least_cost(self) -> dict[str, list[Setting]]:
        return {name: [setting] for name, setting in self.tuned().items()}

    def _best_choice(self, name: str) -> Choice:
        if name in self.rivals:
            return {}
        earlier = self.earlier.results if self.earlier else ()
        start = next((row.parameters for row in earlier if row.policy == name), None)
        if name == "agent":  # Its best price is close to the lookahead's.
            start = {"trust": USUAL_TRUST, **(start or self._best_choice("lookahead"))}
        find = functools.partial(self._tuned, name, self.problem, start)
        return self._kept(f"tuning-{name}", dict[str, Any], find)

    def _toward_target(self) -> dict[str, list[Setting]]:
        jobs = [(self._search(need.policy), need) for need in self.needs()]
        found = self.spread(_within_budget, self.problem, jobs)
        settings = {need.policy: each for (_, need), each in zip(jobs, found, strict=True)}
        return {"rm": [Setting()], "agent": settings.get("lookahead", []), **settings}

    def _family(self, name: str, problem: NetworkProblem) -> StrategyFamily:
        if name in self.rivals:
            return StrategyFamily(functools.partial(self.rivals.__getitem__, name))
        return family_of(name, problem, self.agent)

    def _tuned(
        self, name: str, problem: NetworkProblem, start: Choice | None, yardstick: bool = False
    ) -> Choice:
        """A `yardstick` is shown beside the plan and never followed, so it gets less effort."""
        family, effort = self._family(name, problem).near(start), self.effort.tuning_reaches
        if start and "trust" in start.keys() & family.axes and (yardstick or self.earlier):
            # It says what the network's preferences are worth, which no budget changes.
            family = replace(family, axes={**family.axes, "trust": (start["trust"],)})
        if family.axes:
            log.info("Tuning %s.", name)
        return tune(
            family, problem, self.seed, max(1, effort // 3) if yardstick else effort, self.spread
        )

    def _file_name(self, stage: str) -> str:
        """A user's name for a policy may hold anything."""
        return f"rival-{list(self.rivals).index(stage)}" if stage in self.rivals else stage

    def _kept(self, stage: str, kind: type[Stored], compute: Callable[[], Stored]) -> Stored:
        file, adapter = f"stages/{stage}.json", TypeAdapter(kind)
        if self.folder.exists(file):
            stored = unstamp("results", self.folder.read_json(file), self.folder.locate(file))
            if stored.get("basis") == self.basis:
                return adapter.validate_python(stored["found"])
        found = compute()
        stored = {"basis": self.basis, "found": adapter.dump_python(found, mode="json")}
        self.folder.write_json(file, stamp("results", stored))
        return found

    def _outcome(
        self,
        stage: str,
        name: str,
        problem: NetworkProblem,
        given: Setting | Callable[[], Setting],
        by_reach: bool = False,
        runs: int | None = None,
    ) -> Outcome:
        file, runs = f"stages/{self._file_name(stage)}.npz", runs or self.effort.runs
        header, arrays = dict[str, Any](), dict[str, Any]()
        if self.folder.exists(file):
            header, arrays = archives.unpack("results", self.folder.locate(file))
        is_done = header.get("basis") == self.basis
        if is_done:
            given = Setting(**header["setting"])
        setting = given() if callable(given) else given
        strategy = self._family(name, problem).build(**setting.choice)
        problem = problem.scaled(setting.budget_share)
        if is_done:
            return Outcome(strategy, setting, problem, Forecast(**arrays))
        batches = [
            StrategyRuns(strategy, self.seed, part, by_reach=by_reach)
            for part in split_runs(problem, runs)
        ]
        with progress(f"Simulating {stage}", runs) as advance:

            def parts() -> Iterator[Forecast]:
                simulated = self.spread(simulate, problem, batches)
                for batch, part in zip(batches, simulated, strict=True):
                    advance(batch.runs.stop, f"{batch.runs.stop} of {runs} runs")
                    yield part

            forecast = Forecast.join(parts())
        header = {"setting": asdict(setting), "basis": self.basis}
        self.folder.write(file, archives.pack("results", header, vars(forecast)))
        return Outcome(strategy, setting, problem, forecast)


def _within_budget(problem: NetworkProblem, job: tuple[TargetSearch, BudgetNeed]) -> list[Setting]:
    return job[0].within_budget(problem, job[1])
